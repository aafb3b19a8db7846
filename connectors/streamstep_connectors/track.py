"""One symbol's detector with the times of its ticks, and the loop that feeds many of them."""

from typing import Any

import cython
import numpy as np
from numpy.typing import NDArray

from streamstep import Break, BreakDetector
from streamstep_connectors import instants

NO_TIME = instants.NO_TIME
# A time this far ahead of the one before is taken for a slip when the next tick is back again.
WILD_LEAP = 30 * instants.DAY
STRETCH = 256  # ticks looked ahead at once


class Track:
    def __init__(self, detector: BreakDetector) -> None:
        self.detector = detector
        self.pipeline = detector._pipeline
        self.times = np.empty(self.pipeline.history.mask + 1, np.longlong)  # a ring, like History's
        self.latest = self.before_latest = NO_TIME
        self.changed = True  # since it was last saved

    def is_late(self, time: int) -> bool:
        """Whether a tick from before `latest` is late, and not back on time after a slip."""
        if NO_TIME < self.before_latest <= time < self.latest - WILD_LEAP:
            self.latest = time
            return False
        return time != NO_TIME

    def time_of(self, index: int) -> int:
        """The time of a tick, if it is still in the window."""
        if not self.pipeline.history.oldest() <= index < self.pipeline.history.n_ticks:
            return NO_TIME
        return int(self.times[index & self.pipeline.history.mask])


class Dispatcher:
    def __init__(self) -> None:
        self.drop_late = False
        self.n_late = self.n_spikes = self.n_missing = 0

    def run(
        self,
        tracks: list[Track | None],
        codes: NDArray[np.int32],
        times: NDArray[np.int64],
        prices: NDArray[np.float64],
    ) -> list[tuple[int, Break, int, int]]:
        """Give each tick to `tracks[its code]`, a symbol at a time for the cache's sake.

        Returns, for each break: the row that confirmed it, the break, and the times of its first
        tick and of the tick before that.
        """
        order, stops = _group(codes, len(tracks))
        if order is not None:
            times, prices = times.take(order), prices.take(order)
        self.times, self.prices = times, prices
        found, row = [], 0
        for code in range(len(tracks)):
            track, stop = tracks[code], stops[code]
            while track is not None and row < stop:
                with cython.nogil:
                    row = self._feed(track, row, stop)
                if row < stop:
                    each = track.detector._report()
                    began, eve = track.time_of(each.index), track.time_of(each.index - 1)
                    found.append((row if order is None else order[row], each, began, eve))
                    row += 1
            row = stop
        self.times = self.prices = None  # type: ignore[assignment]
        return found

    def _feed(self, track: Track, start: int, stop: int) -> int:
        """Feed rows until one confirms a break, and return that row, or else `stop`."""
        track.changed = True
        self.n_spikes -= track.pipeline.n_spikes
        self.n_missing -= track.pipeline.n_missing
        row = start
        while row < stop:
            # A stretch of ticks in time order can go in at once; any other goes in alone.
            end, latest = row, track.latest
            while end < min(stop, row + STRETCH) and self.times[end] >= latest:
                latest = self.times[end]
                end += 1
            if end == row:
                end += 1
                if track.is_late(self.times[row]):
                    self.n_late += 1
                    if self.drop_late:
                        row += 1
                        continue
            index = track.pipeline.history.n_ticks
            broke = track.pipeline.feed(self.prices, row, end)
            for taken in range(row, min(broke + 1, end)):
                track.times[(index + taken - row) & track.pipeline.history.mask] = self.times[taken]
                if self.times[taken] > track.latest:
                    track.before_latest, track.latest = track.latest, self.times[taken]
            row = broke
            if broke < end:
                break
        self.n_spikes += track.pipeline.n_spikes
        self.n_missing += track.pipeline.n_missing
        return row


def _group(codes: NDArray[np.int32], n_symbols: int) -> tuple[Any, Any]:
    """A counting sort: the rows by symbol (None if there is only one), and where each ends."""
    if n_symbols == 1:
        return None, np.array([len(codes)], np.intp)
    stops, order = np.zeros(n_symbols, np.intp), np.empty(len(codes), np.intp)
    with cython.nogil:
        for row in range(len(codes)):
            stops[codes[row]] += 1
        total = 0
        for code in range(n_symbols):
            stops[code], total = total, total + stops[code]
        for row in range(len(codes)):
            order[stops[codes[row]]] = row
            stops[codes[row]] += 1
    return order, stops
