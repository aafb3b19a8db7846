"""Where an input's new ticks begin, when it is no exact repeat of what was taken before."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep.detection import access
from streamstep.detection.per_tick import CORRECTION, TimeCheck
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.monitor.track import Track

OPENING = 32  # prices by which an input without times is known again

# How far a symbol has got: its latest time, the start of `TimeCheck.open_gap`, how many ticks it
# has had since it first reached the latest time, and the end of that gap.
Mark = tuple[int, int, int, int]


class ByOpening:
    """Counts the old ticks of an input without times, if it opens with the same prices as the last.

    `note` has the last input's `opening`, and its count of `ticks`.
    """

    def __init__(self, note: dict[str, Any]) -> None:
        self.note = {"opening": note["opening"], "ticks": note["ticks"]}
        self._read = self._repeated = 0

    def count_old(self, batch: TickBatch) -> int:
        if not self._read:
            known, opening = self.note["opening"], batch.prices[:OPENING].tolist()
            if len(set(known)) > 1 and opening[: len(known)] == known:
                self._repeated = self.note["ticks"]
            self.note["opening"] = opening
        old = max(0, self._repeated - self._read)
        self._read += len(batch)
        self.note["ticks"] = max(self._read, self._repeated)
        return old


def mark_of(track: Track) -> Mark:
    times = access.pipeline_of(track.detector).timeline.kept()
    at_latest = np.flatnonzero(times == track.latest)
    in_window = min(track.detector.n_ticks, track.detector.window)
    before = int(at_latest[0]) if len(at_latest) else 0
    gap_start, gap_end = track.times.open_gap()
    return track.latest, gap_start, in_window - before, gap_end


class ByTime:
    """Counts the ticks at the start of one symbol's input that it has had before, by their times.

    A tick at exactly the latest time may be a new trade. It counts as old only if the input is
    known to repeat earlier ticks: because `repeats` says so, or because it starts earlier.
    """

    def __init__(self, mark: Sequence[int], repeats: bool = False) -> None:
        self._latest, gap_start, self._since_latest, *gap_end = mark  # format version 2 has no end
        self._gap = gap_start, max(gap_end, default=gap_start)
        self._repeats = repeats
        self._left: int | None = None  # old ticks still to come, once the saved time is reached

    def count_old(self, times: NDArray[np.int64]) -> int:
        latest, start = self._latest, 0
        if self._left is None:
            self._repeats |= bool(times[0] < latest)
            start = _first(self._reached(times))
            if start == len(times):
                return start
            ties = self._repeats and times[start] == latest
            self._left = self._since_latest if ties else 0
        old = min(self._left, _first(times[start:] > latest))
        self._left = self._left - old if start + old == len(times) else 0
        return start + old

    def _reached(self, times: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which ticks are at or past the saved time, or inside a suspect gap that led up to it.

        A tick does not count if the next one shows its time to be wrong. Nor does a last tick that
        jumps suspiciously far past the saved time, since no later tick is there to confirm it.
        """
        reached = (times >= self._latest) | ((times > self._gap[0]) & (times < self._gap[1]))
        for row in np.flatnonzero(reached[:-1] & ~reached[1:] & (times[:-1] > self._latest)):
            check = TimeCheck()
            check.take(times[row])
            reached[row] = check.take(times[row + 1]) != CORRECTION
        if len(times) > 2 and times[-1] > self._latest and not reached[:-1].any():
            check = TimeCheck()
            for time in times[-3:]:
                check.take(time)
            reached[-1] = not check.in_doubt
        return reached


def _first(flags: NDArray[np.bool_]) -> int:
    """The index of the first True, or else the length."""
    return int(flags.argmax()) if flags.any() else len(flags)
