"""Putting ticks oldest first, and local times on UTC."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.files.options import RowOrder
from streamstep_connectors.messages.batch import TickBatch, join, rows_by_symbol
from streamstep_connectors.messages.instants import DAY, HOUR, SECOND
from streamstep_connectors.service.errors import StreamstepError, at_most

MOST_TICKS = 50_000_000  # that are held in memory, to be reordered, fitted or drawn
BATCH = 1_000_000
QUARTER = HOUR // 4  # a zone's UTC offset changes only on a quarter hour


def successive_times(ticks: TickBatch) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The times of every two ticks that follow one another in a symbol."""
    order = np.argsort(ticks.codes, kind="stable")
    times, same = ticks.times[order], np.diff(ticks.codes[order]) == 0
    return times[:-1][same], times[1:][same]


def row_order(first: TickBatch, may_sort: bool) -> RowOrder:
    """How the first ticks of a file are ordered, each symbol's on their own."""
    old, new = successive_times(first)
    if (new < old).sum() > (new > old).sum():
        return "newest-first" if is_ordered(first[::-1]) or not may_sort else "sort"
    return "sort" if may_sort and not is_ordered(first) else "as-is"


def is_ordered(batch: TickBatch) -> bool:
    old, new = successive_times(batch)
    allowed = batch.offsets is None and _clocks_go_back(old, new)
    return bool(((old <= new) | allowed).all())


def _clocks_go_back(old: NDArray[np.int64], new: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which steps of local time start an hour again, on an autumn night in either hemisphere."""
    month = new.astype("datetime64[us]").astype("datetime64[M]").astype(int) % 12 + 1
    night = (new % DAY < 4 * HOUR) | (new % DAY >= 23 * HOUR)
    repeats = (old // HOUR == new // HOUR) & (old - new >= HOUR // 2)
    return np.asarray(repeats & night & np.isin(month, [3, 4, 9, 10, 11]))


def gather(batches: Iterable[TickBatch], purpose: str) -> TickBatch:
    refusal = f"at most {MOST_TICKS:,} ticks can be {purpose}; split the file"
    return join(list(at_most(batches, MOST_TICKS, refusal)))


def reorder(batches: Iterable[TickBatch], order: RowOrder) -> Iterator[TickBatch]:
    if order == "as-is":
        yield from batches
        return
    ticks = gather(batches, "put in order")
    steps = np.diff(ticks.times)
    if order == "newest-first" or (steps < 0).sum() > (steps > 0).sum():
        ticks = ticks[::-1]
    if order == "sort":
        ticks = ticks[np.argsort(ticks.times, kind="stable")]
    for start in range(0, len(ticks), BATCH):
        yield ticks[start : start + BATCH]


def zone_of(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        raise StreamstepError(f"--timezone: {name!r} is no zone such as Europe/Paris") from None


class Zone:
    """Turns local times, oldest first, to UTC. A repeated hour shows as a step back in time."""

    def __init__(self, name: str) -> None:
        self._zone = zone_of(name)
        self._repeating: dict[str, tuple[int, bool]] = {}  # last time, and if in the second pass

    def unsorted(self, batch: TickBatch) -> TickBatch | None:
        """After a sort, unmix the hour that repeats when clocks go back; None if impossible.

        It is possible where each time in that hour comes twice, as with bars.
        """
        offsets, later = self._both_offsets(batch.times)
        twice, seen = np.flatnonzero(later < offsets), Counter[tuple[int, int]]()
        passes = []
        for moment in zip(batch.codes[twice].tolist(), batch.times[twice].tolist(), strict=True):
            passes.append(seen[moment])
            seen[moment] += 1
        if len({time for _, time in seen}) <= 1:
            return batch
        if max(passes) > 1 or 2 * sum(passes) < len(seen):
            return None
        order = np.arange(len(batch))
        order[twice] = twice[np.lexsort((np.array(passes), batch.times[twice] // DAY))]
        return batch[order]

    def to_utc(self, batch: TickBatch) -> TickBatch:
        offsets, later = self._both_offsets(batch.times)
        twice = np.flatnonzero(later < offsets)
        for symbol, rows in rows_by_symbol(batch[twice]):
            times = batch.times[twice[rows]].tolist()
            hourly = len({time % HOUR for time in times}) == 1
            for row, time in zip(twice[rows].tolist(), times, strict=True):
                last, again = self._repeating.get(symbol, (time - DAY, False))
                stepped_back = last - time >= QUARTER or (
                    time == last and hourly and not time % HOUR
                )
                again = abs(time - last) < 2 * HOUR and (again or stepped_back)
                self._repeating[symbol] = time, again
                offsets[row] = later[row] if again else offsets[row]
        return replace(batch, times=batch.times - offsets * np.int64(SECOND), offsets=offsets)

    def _both_offsets(self, times: NDArray[np.int64]) -> NDArray[np.int32]:
        """Two UTC offsets for each local time: before and after any clock change that covers it."""
        quarters, places = np.unique(times // QUARTER, return_inverse=True)
        both = np.array([self._offsets(quarter) for quarter in quarters.tolist()], np.int32)
        return both.reshape(-1, 2)[places].T.copy()

    def _offsets(self, quarter: int) -> list[float]:
        local = datetime(1970, 1, 1) + timedelta(microseconds=quarter * QUARTER)
        offsets = (self._zone.utcoffset(local.replace(fold=fold)) for fold in (0, 1))
        return [offset.total_seconds() if offset else 0 for offset in offsets]
