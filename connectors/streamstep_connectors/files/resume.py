"""A monitor kept in a file between runs of `detect`."""

import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from streamstep import SnapshotError
from streamstep.detection import access
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch, rows_by_symbol
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor import Monitor, state
from streamstep_connectors.monitor.track import Track
from streamstep_connectors.service.errors import StreamstepError

OPENING = 32  # prices by which an input without times is known again
SAVING_SHARE = 0.1  # of the running time, at most, goes to saving along the way


class StateFile:
    """The input may go on from where the last run ended, or may repeat some or all of it first."""

    def __init__(self, path: Path, rules: Rules | None) -> None:
        """Without `rules`, the saved ones stay."""
        self._path = path
        self.monitor = Monitor(rules)
        self._last_input: dict[str, Any] = {"opening": [], "ticks": 0}
        try:
            self.monitor, self._last_input = state.load_monitor(path.read_bytes())
        except FileNotFoundError:
            self.save()  # a place that cannot be written should fail now, not after the alerts
        except (OSError, SnapshotError) as error:
            raise StreamstepError(f"{path}: {getattr(error, 'strerror', error)}") from None
        if rules is not None:
            self.monitor.rules = rules
        self._behind = {
            symbol: _Overlap(track)
            for symbol, track in self.monitor._tracks.items()
            if track.latest != NO_TIME
        }
        self._read = self._repeated = 0
        self._next_save = 0.0
        self.n_old = 0

    def new_ticks(self, batch: TickBatch) -> TickBatch:
        """Those of the next batch that an earlier run has not taken."""
        untimed = batch.times[0] == NO_TIME
        fresh = self._past_the_count(batch) if untimed else self._past_the_times(batch)
        self.n_old += len(batch) - len(fresh)
        return fresh

    def save_if_cheap(self) -> None:
        if (start := time.monotonic()) >= self._next_save:
            self.save()
            self._next_save = start + (time.monotonic() - start) / SAVING_SHARE

    def save(self) -> None:
        write_atomically(self._path, state.dump_monitor(self.monitor, self._last_input))

    def _past_the_count(self, batch: TickBatch) -> TickBatch:
        if not self._read:
            known, opening = self._last_input["opening"], batch.prices[:OPENING].tolist()
            if len(set(known)) > 1 and opening[: len(known)] == known:
                self._repeated = self._last_input["ticks"]
            self._last_input = {"opening": opening, "ticks": self._repeated}
        old = max(0, self._repeated - self._read)
        self._read += len(batch)
        self._last_input["ticks"] = max(self._read, self._repeated)
        return batch[old:]

    def _past_the_times(self, batch: TickBatch) -> TickBatch:
        if self._behind.keys().isdisjoint(batch.symbols):
            return batch
        keep = np.ones(len(batch), bool)
        for symbol, rows in rows_by_symbol(batch):
            if symbol in self._behind:
                old = self._behind[symbol].count_old(batch.times[rows])
                keep[rows[:old]] = False
                if old < len(rows):
                    del self._behind[symbol]
        return batch[keep]


class _Overlap:
    """Finds where a symbol's new ticks begin, even among ticks that share one time."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._repeats = False  # an older tick has shown that the input goes over old ground
        self._left: int | None = None  # old ticks still to come, once the saved time is reached

    def count_old(self, times: np.typing.NDArray[np.int64]) -> int:
        latest, start = self._track.latest, 0
        if self._left is None:
            self._repeats |= bool(times[0] < latest)
            start = _first(times >= latest)
            if start == len(times) or not self._repeats:
                return start
            self._left = self._taken_since_latest()
        old = min(self._left, _first(times[start:] > latest))
        self._left -= old
        return start + old

    def _taken_since_latest(self) -> int:
        track, n_ticks = self._track, self._track.detector.n_ticks
        window = range(max(0, n_ticks - track.detector.window), n_ticks)
        time_of = access.pipeline_of(track.detector).timeline.time_of
        return n_ticks - next((i for i in window if time_of(i) == track.latest), window.start)


def _first(flags: np.typing.NDArray[np.bool_]) -> int:
    """The index of the first True, or else the length."""
    return int(flags.argmax()) if flags.any() else len(flags)


def write_atomically(path: Path, data: bytes) -> None:
    """After a crash at any moment, the file is the old one or the new one."""
    target = path.resolve()
    try:
        handle, scratch = tempfile.mkstemp(dir=target.parent, prefix=f".{target.name}.")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(handle)
            Path(scratch).replace(target)
        finally:
            Path(scratch).unlink(missing_ok=True)
    except OSError as error:
        raise StreamstepError(f"{path}: cannot be saved: {error.strerror}") from None
