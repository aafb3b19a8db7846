"""One symbol's detector with its latest times, and the loop that feeds many of them."""

from typing import Any

import cython
import numpy as np
from numpy.typing import NDArray

from streamstep import BreakDetector
from streamstep.detection import access
from streamstep.detection.breaks import Change
from streamstep_connectors.messages import instants

NO_TIME = instants.NO_TIME
WILD_LEAP = instants.WILD_LEAP
WILD_FIRST = instants.HOUR // 2  # no tick vouches for a first time, which may be in the wrong zone


class Track:
    def __init__(self, detector: BreakDetector) -> None:
        self.detector = detector
        self.pipeline = access.pipeline_of(detector)
        self.latest = self.before_latest = NO_TIME
        self.changed = True  # since it was last saved

    def is_late(self, time: int) -> bool:
        """Whether a tick from before `latest` is late, and not back on time after a slip."""
        leap = WILD_FIRST if self.before_latest == NO_TIME else WILD_LEAP
        if time != NO_TIME and self.before_latest <= time < self.latest - leap:
            self.latest = time
            return False
        return time != NO_TIME


class Dispatcher:
    def __init__(self) -> None:
        self.drop_late = False
        self.longest_gap = 0.0  # microseconds; see `Filters.tell`
        self.n_late = self.n_spikes = self.n_missing = 0

    def run(
        self,
        tracks: list[Track | None],
        codes: NDArray[np.int32],
        times: NDArray[np.int64],
        prices: NDArray[np.float64],
    ) -> list[tuple[int, Change]]:
        """Give each tick to `tracks[its code]`, a symbol at a time for the cache's sake.

        Returns each change of an episode, after the row that brought it.
        """
        order, stops = _group(codes, len(tracks))
        if order is not None:
            times, prices = times.take(order), prices.take(order)
        self.times, self.prices = times, prices
        found, row, timed = [], 0, times.max(initial=NO_TIME) != NO_TIME
        for code in range(len(tracks)):
            track, stop = tracks[code], stops[code]
            if track is not None and row < stop:
                track.changed = True
                if timed:
                    track.pipeline.expect_times()
                self.n_spikes -= track.pipeline.screen.n_spikes
                self.n_missing -= track.pipeline.screen.n_missing
                while row < stop:
                    with cython.nogil:
                        row = self._feed(track, row, stop)
                    if row < stop:
                        for change in track.pipeline.attend(self.longest_gap):
                            found.append((row if order is None else order[row], change))
                        row += 1
                self.n_spikes += track.pipeline.screen.n_spikes
                self.n_missing += track.pipeline.screen.n_missing
            row = stop
        self.times = self.prices = None  # type: ignore[assignment]
        return found

    def _feed(self, track: Track, start: int, stop: int) -> int:
        """Feed rows until one needs attending to, and return that row, or else `stop`."""
        for row in range(start, stop):
            time = self.times[row]
            if time > track.latest:
                track.before_latest, track.latest = track.latest, time
            elif time < track.latest and track.is_late(time):
                self.n_late += 1
                if self.drop_late:
                    continue
            if track.pipeline.step(self.prices[row], time):
                return row
        return stop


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
