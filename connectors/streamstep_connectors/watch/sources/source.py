"""What all sources share: handing ticks on, and trying again after any failure."""

import random
import threading
import time
import traceback
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamstep_connectors.config.file import Config
from streamstep_connectors.files.options import Skips
from streamstep_connectors.files.resuming.overlap import ByTime, Mark
from streamstep_connectors.messages.batch import TickBatch, rows_by_symbol, rows_of
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.errors import RetriableError, StoppedError, StreamstepError
from streamstep_connectors.service.web import UnreachableError
from streamstep_connectors.watch.inbox import Delivery, Inbox, MarksRequest
from streamstep_connectors.watch.status import STEADY, SourceStatus

if TYPE_CHECKING:
    from streamstep_connectors.feeds.decode import Decoded


class SourceError(Exception):
    """The source is down. `wait` is the least number of seconds before the next try."""

    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


class Source:
    """`key` names it in the store. `position` is any JSON, or None at its very first start.

    `has_history` is set once the ticks that existed at the start have been delivered, or reading
    has failed. `made_of` holds its settings: a new config restarts it only if they have changed.
    """

    FIRST_WAIT, LONGEST_WAIT = 0.5, 60.0  # seconds between tries

    def __init__(self, status: SourceStatus, key: str | None = None) -> None:
        self.status, self.key = status, key or status.name
        self.position: Any = None
        self.made_of: object = None
        self.has_history = status.has_history

    def depends_on(self, config: Config, by_time: bool) -> object:
        """The settings whose change restarts it, besides its own table of `[sources]`."""
        return config.messages, "messages" in config.model_fields_set, by_time

    def note_rows(self, n_read: int, skipped: Counter[str], skips: Skips) -> None:
        """Of a table's latest rows. `skipped` are counted by reason, and `skips` has all so far."""
        if skipped:
            self.status.pass_over(skipped.total(), f"rows were skipped: {skips.summary()}")
        unreadable = skipped.total() - skipped["no price"]  # as on a holiday
        self.status.note_reading(n_read, unreadable)

    def prepare(self, sources: Sequence["Source"], own_files: set[Path]) -> None:
        """Called once before it runs, with all the sources and the files of the store."""

    def read(self) -> None:
        """Deliver ticks until the source ends, or fails by raising any error."""
        raise NotImplementedError

    def run(self, inbox: Inbox, stop: threading.Event) -> None:
        self._inbox, self._stop, backoff = inbox, stop, self.FIRST_WAIT
        while not stop.is_set():
            try:
                self.read()
            except StoppedError:
                return
            except Exception as error:
                if self.status.state == "up" and time.time() > self.status.since + STEADY:
                    backoff = self.FIRST_WAIT
                self.status.set_down(_in_words(error))
                self.has_history.set()
                wait = max(getattr(error, "wait", 0), backoff * random.uniform(1, 1.25))
                self.status.next_try = time.time() + wait
                stop.wait(wait)
                backoff = min(2 * backoff, self.LONGEST_WAIT)
            else:
                self.status.set_ended()
                self.has_history.set()
                return

    def deliver(self, ticks: TickBatch | None, position: Any = None, **more: Any) -> None:
        """The ticks commit together with the position. `more` are fields of `Delivery`."""
        self.sleep(0)
        self._inbox.put(Delivery(self.status, ticks or None, position, **more))
        self.position = self.position if position is None else position

    def pass_over_faults(self, decoded: "Decoded") -> None:
        if faults := decoded.faults:
            self.status.pass_over(len(faults), f"a message cannot be read: {faults[-1][1]}")

    def marks(self, symbols: list[str] | None = None) -> dict[str, Mark]:
        """How far these symbols have got, or all. It waits until all delivered is committed."""
        self._inbox.put(request := MarksRequest(symbols))
        while not request.answered.wait(0.5):
            self.sleep(0)
        return request.marks

    def sleep(self, seconds: float) -> None:
        if self._stop.wait(seconds) if seconds > 0 else self._stop.is_set():
            raise StoppedError


class Overlap:
    """Drops the ticks that were already taken, by each symbol's mark of how far it has got.

    `repeats` says that the input repeats old ticks, so one exactly at the mark's time may be old.
    """

    def __init__(self, marks: Mapping[str, Sequence[int]], repeats: bool) -> None:
        self._behind = {symbol: ByTime(mark, repeats) for symbol, mark in marks.items()}

    def new_of(self, ticks: TickBatch) -> TickBatch:
        if not self._behind:
            return ticks
        rows, keep = rows_of(ticks, self._behind), np.ones(len(ticks), bool)
        rows = rows[ticks.times[rows] != NO_TIME]
        for symbol, own in rows_by_symbol(ticks[rows]):
            n_old = self._behind[symbol].count_old(ticks.times[rows[own]])
            keep[rows[own[:n_old]]] = False
            if n_old < len(own):
                del self._behind[symbol]
        return ticks if keep.all() else ticks[keep]


def _in_words(error: Exception) -> str:
    if isinstance(error, SourceError | StreamstepError | RetriableError | UnreachableError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    # Its own text may quote an address with a key in it.
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"an unexpected {type(error).__name__} in {place.name}, line {place.lineno}"
