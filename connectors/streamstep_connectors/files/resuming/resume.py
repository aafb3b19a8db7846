"""A monitor kept in a file between runs of `detect`.

Beside the monitor, the file has each symbol's fingerprints, the alerts that are undelivered or set
aside, the targets' cooldowns, the places that its readers have reached, and the file and last price
of a series that has no name.
"""

import logging
import time
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from streamstep import SnapshotError
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.layouts.names import UNNAMED
from streamstep_connectors.files.resuming.fingerprint import Fingerprint
from streamstep_connectors.files.resuming.overlap import ByOpening, ByTime, mark_of
from streamstep_connectors.files.resuming.repeats import Repeats
from streamstep_connectors.messages.batch import TickBatch, join, rows_by_symbol
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.saving import replacing

log = logging.getLogger(__name__)

SAVING_SHARE = 0.1  # of the running time, at most, goes to saving along the way


class StateFile:
    """The input may go on from where the last run ended, or may repeat some or all of it first."""

    def __init__(self, path: Path, rules: Rules | None, reader: Reader) -> None:
        """Without `rules`, the saved ones stay."""
        self._path, self._reader = path, reader
        note: dict[str, Any] = {"opening": [], "ticks": 0}
        try:
            self.book, note = state.load_book(path.read_bytes())
        except FileNotFoundError:
            self.book = Book(rules)
            # A place that cannot be written should fail now, not after the alerts.
            _write(path, state.dump_book(self.book, note))
        except (OSError, SnapshotError) as error:
            raise StreamstepError(f"{path}: {getattr(error, 'strerror', error)}") from None
        if rules is not None:
            if rules != self.book.rules:
                log.warning("the settings given replace all those that %s had", path)
            self.book.rules = rules
        self.deliveries: dict[str, Any] = note  # the whole note, which includes `Senders`' state
        self._marks: dict[str, Any] = note.get("marks", {})
        self._repeats: dict[str, Repeats] = {}
        self._by_opening = ByOpening(note)
        self._by_time = {
            symbol: ByTime(mark_of(track), reader.may_overlap)
            for symbol, track in self.book.tracks.items()
            if track.latest != NO_TIME
        }
        is_lone_file = reader.is_file and not (reader.may_overlap or reader.options.symbol)
        self._unnamed = _Unnamed(
            note.get("unnamed"), Path(reader.name) if is_lone_file else None, path
        )
        self._places: dict[str, Any] = dict(note.get("places", {}))
        reader.go_on_from(self._places)
        self._next_save = 0.0
        self.n_old = 0

    def new_ticks(self, batch: TickBatch) -> TickBatch:
        """Those that no earlier run has taken. Some may be held, and come with a later batch."""
        self._places |= self._reader.places()
        if self._reader.gives_only_new:
            for symbol in batch.symbols:  # their fingerprints would be out of date
                self._marks.pop(symbol, None)
            return batch
        untimed = batch.times[0] == NO_TIME
        old_rows = self._by_opening.count_old(batch) if untimed else 0
        keep, released = np.zeros(len(batch), bool), []
        for symbol, rows in rows_by_symbol(batch):
            ticks, n_old_by_time = batch[rows], int(rows.searchsorted(old_rows))
            if not untimed and symbol in self._by_time:
                n_old_by_time = self._by_time[symbol].count_old(ticks.times)
                if n_old_by_time < len(rows):
                    del self._by_time[symbol]
            if symbol not in self._repeats:
                marks = [Fingerprint(*mark) for mark in self._marks.get(symbol, [])]
                self._repeats[symbol] = Repeats(marks, self._reader.is_file)
            held, keep[rows] = self._repeats[symbol].split(ticks, n_old_by_time)
            released += held
            if symbol == UNNAMED:
                self._unnamed.see(
                    ticks, n_old_by_time, bool(keep[rows].any()), self._repeats[symbol].exact
                )
        fresh = join([*released, batch[keep]]) if released else batch[keep]
        self.n_old += len(batch) - len(fresh)
        return fresh

    def last_ticks(self) -> TickBatch:
        """Those that are still held when the input ends."""
        self._unnamed.check()
        self._places |= self._reader.places()
        fresh = join([ticks for each in self._repeats.values() for ticks in each.release()])
        self.n_old -= len(fresh)
        return fresh

    def revised_symbols(self) -> list[str]:
        return [symbol for symbol, repeats in self._repeats.items() if repeats.is_revised()]

    def is_due(self) -> bool:
        """Whether to save again: often, but within SAVING_SHARE of the running time."""
        return time.monotonic() >= self._next_save

    def save(self) -> None:
        start = time.monotonic()
        marks = {s: marks for s, marks in self._marks.items() if s in self.book.tracks}
        marks |= {s: list(map(astuple, each.fingerprints)) for s, each in self._repeats.items()}
        note = self.deliveries | {"marks": marks, "unnamed": self._unnamed.saved}
        note |= {"places": self._places} if self._places else {}
        _write(self._path, state.dump_book(self.book, note | self._by_opening.note))
        self._next_save = start + (time.monotonic() - start) / SAVING_SHARE


class _Unnamed:
    """Keeps the series of two files, neither of which names it, from being taken for one."""

    def __init__(self, saved: list[Any] | None, file: Path | None, state_file: Path) -> None:
        self.saved = saved  # the file, and the last price taken
        self._file, self._state_file = file and str(file.resolve()), state_file
        self._other = saved[0] if saved and self._file and saved[0] != self._file else None
        self._last_old_price: float | None = None

    def see(self, ticks: TickBatch, n_old: int, any_new: bool, exact: bool) -> None:
        if exact:
            self._other = None
        if n_old:
            self._last_old_price = float(ticks.prices[min(n_old, len(ticks)) - 1])
        if any_new:
            if self._other and self._last_old_price is None:
                log.warning("taken to go on from %s; if not, name it with --symbol", self._other)
            self.check()
            self.saved = [self._file, float(ticks.prices[-1])]

    def check(self) -> None:
        other, self._other = self._other, None
        if other and self.saved and self._last_old_price not in (None, self.saved[1]):
            raise StreamstepError(
                f"{self._state_file} holds other prices for these times, from {other}. Name this"
                f" series with --symbol; if it is the same one, use --symbol {UNNAMED}"
            )


def _write(path: Path, data: bytes) -> None:
    with replacing(path, private=True) as file:
        file.write(data)
