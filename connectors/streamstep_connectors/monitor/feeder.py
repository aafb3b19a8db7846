"""The loop that gives many symbols their quiet ticks. It holds no GIL, so threads can share it."""

from typing import TYPE_CHECKING

import cython
import numpy as np
from cython.cimports.cpython.sequence import PySequence_Fast_ITEMS
from numpy.typing import NDArray

from streamstep_connectors.monitor.track import Track

if not cython.compiled:
    from streamstep.times import NO_TIME

    CHUNK = 64  # ticks that are copied out of the batch at a time


class Queues:
    """The rows of a batch by symbol: those still to come are `order[heads[code] : stops[code]]`."""

    def __init__(
        self,
        n_symbols: int,
        codes: NDArray[np.int32],
        times: NDArray[np.int64],
        prices: NDArray[np.float64],
    ) -> None:
        self.times, self.prices = times, prices
        self.order = np.empty(len(codes), np.intp)
        self.heads, self.stops = np.zeros(n_symbols, np.intp), np.empty(n_symbols, np.intp)
        self._sort(codes)

    def _sort(self, codes: NDArray[np.int32]) -> None:
        for row in range(len(codes)):
            self.heads[codes[row]] += 1
        total = 0
        for code in range(len(self.heads)):
            total += self.heads[code]
            self.heads[code] = self.stops[code] = total
        for row in range(len(codes) - 1, -1, -1):
            self.heads[codes[row]] -= 1
            self.order[self.heads[codes[row]]] = row

    def left(self, code: int) -> int:
        return int(self.stops[code] - self.heads[code])


class Feeder:
    """Feeds each of `codes` until its queue is empty, or the tick at its head needs `finish_tick`.

    It counts the late and missing ticks and the spikes that it has fed.
    """

    if TYPE_CHECKING:  # a copy of some ticks of one symbol
        times: list[int]
        prices: list[float]

    def __init__(
        self, tracks: list[Track | None], queues: Queues, codes: NDArray[np.intp], drop_late: bool
    ) -> None:
        self.tracks, self.queues, self.codes, self.drop_late = tracks, queues, codes, drop_late
        self.items = PySequence_Fast_ITEMS(tracks)  # a list cannot be indexed without the GIL
        self.n_late = self.n_spikes = self.n_missing = 0

    def run(self, release_gil: bool) -> None:
        if release_gil:
            with cython.nogil:
                self._run()
        else:
            self._run()

    def _run(self) -> None:
        for turn in range(len(self.codes)):
            self._feed(cython.cast(Track, self.items[self.codes[turn]]), self.codes[turn])

    def _feed(self, track: Track, code: int) -> None:
        self.n_spikes -= track.pipeline.screen.n_spikes
        self.n_missing -= track.pipeline.screen.n_missing
        head, stop = self.queues.heads[code], self.queues.stops[code]
        while head < stop:
            count = self._copy(track.times.latest, head, min(head + CHUNK, stop))
            late = track.is_late(self.times[0])
            self.n_late += late
            if late and self.drop_late:
                head += 1
                continue
            fed = track.pipeline.feed(self.prices, self.times, 0, count)
            for k in range(1, min(fed + 1, count)):
                track.is_late(self.times[k])
            for k in range(min(fed + 1, count)):
                track.quotes.note(self.prices[k])
            head += fed
            if fed < count:
                break
        self.queues.heads[code] = head
        self.n_spikes += track.pipeline.screen.n_spikes
        self.n_missing += track.pipeline.screen.n_missing

    def _copy(self, latest: int, head: int, stop: int) -> int:
        """Copy ticks while they are in order, or else only the first. Returns how many."""
        for k in range(stop - head):
            row = self.queues.order[head + k]
            self.times[k], self.prices[k] = self.queues.times[row], self.queues.prices[row]
            if NO_TIME < self.times[k] < latest:
                return max(k, 1)
            latest = max(latest, self.times[k])
        return stop - head
