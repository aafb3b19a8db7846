"""The loop that gives many symbols their quiet ticks. It holds no GIL, so threads can share it."""

import cython
import numpy as np
from cython.cimports.cpython.sequence import PySequence_Fast_ITEMS
from numpy.typing import NDArray

from streamstep_connectors.monitor.track import Track


class Queues:
    """A batch's ticks by symbol: those still to come are at `heads[code] : stops[code]`.

    `rows` are their places in the batch. `contracts` has each one's number in `contract_names`, in
    which 0 is no contract.
    """

    def __init__(
        self,
        n_symbols: int,
        codes: NDArray[np.int32],
        times: NDArray[np.int64],
        prices: NDArray[np.float64],
        contracts: NDArray[np.object_] | None,
    ) -> None:
        self.rows, self.contracts = np.empty(len(codes), np.intp), np.zeros(len(codes), np.intc)
        self.times, self.prices = np.empty(len(codes), np.longlong), np.empty(len(codes))
        self.heads, self.stops = np.zeros(n_symbols, np.intp), np.empty(n_symbols, np.intp)
        self.contract_numbers = {"": 0}
        self._sort(codes, times, prices)
        if contracts is not None:
            self.contracts = self._number(contracts.tolist())[np.asarray(self.rows)]
        self.contract_names = list(self.contract_numbers)

    def _sort(
        self, codes: NDArray[np.int32], times: NDArray[np.int64], prices: NDArray[np.float64]
    ) -> None:
        for row in range(len(codes)):
            self.heads[codes[row]] += 1
        total = 0
        for code in range(len(self.heads)):
            total += self.heads[code]
            self.heads[code] = self.stops[code] = total
        for row in range(len(codes) - 1, -1, -1):
            place = self.heads[codes[row]] = self.heads[codes[row]] - 1
            self.rows[place], self.times[place], self.prices[place] = row, times[row], prices[row]

    def _number(self, names: list[str]) -> NDArray[np.intc]:
        array = np.empty(len(names), np.intc)
        last, number, numbers, by_row = "", 0, self.contract_numbers, array
        for row in range(len(names)):
            if names[row] != last:
                last = names[row] or ""
                number = numbers.setdefault(last, len(numbers))
            by_row[row] = number
        return array

    def left(self, code: int) -> int:
        return int(self.stops[code] - self.heads[code])


class Feeder:
    """Feeds each of `codes` until its queue is empty, or the tick at its head needs the GIL.

    Such a tick has been taken and is due to be finished, or else it names another contract.
    It counts the late and missing ticks and the spikes that it has fed.
    """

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
            late, contract = track.is_late(self.queues.times[head]), self.queues.contracts[head]
            self.n_late += late
            if not (late and self.drop_late):
                if contract and contract != track.contract_number:
                    break
                if track.step(self.queues.prices[head], self.queues.times[head]):
                    break
            head += 1
        self.queues.heads[code] = head
        self.n_spikes += track.pipeline.screen.n_spikes
        self.n_missing += track.pipeline.screen.n_missing
