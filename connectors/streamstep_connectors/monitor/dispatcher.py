"""Giving a batch's ticks to their symbols' tracks: the quiet ones in bulk, the rest singly."""

from functools import partial
from typing import Any

import cython
import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.monitor.feeder import Feeder, Queues
from streamstep_connectors.monitor.track import Found, Track
from streamstep_connectors.service.threads import allowed_threads, share

if not cython.compiled:
    from streamstep.times import NO_TIME

WORTH_THE_GIL = 1000  # for fewer ticks the GIL is kept, since getting it back would take longer
WORTH_A_THREAD = 2500  # the fewest ticks in a part
PARTS_A_THREAD = 5  # so that one thread can make fits, with the GIL, while another goes on feeding


class Dispatcher:
    def __init__(self) -> None:
        self.drop_late = False
        self.longest_gap = 0.0  # microseconds; see `Filters.report`
        self.n_late = self.n_spikes = self.n_missing = 0
        self.rolled: list[Any] = []  # the `Rolls` that have grown
        self.n_threads = allowed_threads()

    def run(
        self,
        tracks: list[Track | None],
        codes: NDArray[np.int32],
        times: NDArray[np.int64],
        prices: NDArray[np.float64],
        contracts: NDArray[np.object_] | None,
    ) -> list[Found]:
        """Give each tick to `tracks[its code]`. No track may be there twice."""
        queues = Queues(len(tracks), codes, times, prices, contracts)
        found: list[Found] = []
        timed = times.max(initial=NO_TIME) != NO_TIME
        waiting, count = np.empty(len(tracks), np.intp), 0
        for code in range(len(tracks)):
            track = tracks[code]
            if track is None or not queues.left(code):
                continue
            track.changed = True
            if timed:
                track.expect_times()
            if contracts is not None:
                track.contract_number = queues.contract_numbers.get(track.contract, 0)
            waiting[count] = code
            count += 1
        parts = self._parts(queues, waiting[:count])
        share(partial(self._feed, tracks, queues, found), parts, self.n_threads)
        return found

    def _parts(self, queues: Queues, codes: NDArray[np.intp]) -> list[Any]:
        """Cut the symbols into parts with about as many ticks each."""
        total = _count_left(queues, codes)
        most_parts = PARTS_A_THREAD * self.n_threads if self.n_threads > 1 else 1
        n_parts = max(1, min(most_parts, total // WORTH_A_THREAD))
        parts: list[Any] = []
        start = passed = 0
        for k in range(len(codes)):
            passed += queues.left(codes[k])
            if passed * n_parts >= total * (len(parts) + 1):
                parts.append(codes[start : k + 1])
                start = k + 1
        return parts

    def _feed(
        self, tracks: list[Track | None], queues: Queues, found: list[Found], part: Any
    ) -> None:
        """Feed some symbols all their ticks. Other threads may be feeding others."""
        codes = part
        while len(codes):
            feeder = Feeder(tracks, queues, codes, self.drop_late)
            feeder.run(_count_left(queues, codes) >= WORTH_THE_GIL)
            self.n_late += feeder.n_late
            self.n_spikes += feeder.n_spikes
            self.n_missing += feeder.n_missing
            codes = codes[: self._finish_ticks(tracks, queues, codes, found)]

    def _finish_ticks(
        self, tracks: list[Any], queues: Queues, codes: NDArray[np.intp], found: list[Found]
    ) -> int:
        """Finish the ticks at which feeding stopped. Returns how many symbols have more ticks.

        Those are moved to the front of `codes`.
        """
        count = 0
        for k in range(len(codes)):
            code = codes[k]
            if queues.left(code):
                self._finish_tick(tracks[code], queues, queues.heads[code], found)
                queues.heads[code] += 1
                codes[count] = code
                count += queues.left(code) > 0
        return count

    def _finish_tick(self, track: Track, queues: Queues, place: int, found: list[Found]) -> None:
        self.n_spikes -= track.pipeline.screen.n_spikes
        self.n_missing -= track.pipeline.screen.n_missing
        if not (track.level_is_due or track.volatility_is_due):
            number = queues.contracts[place]
            name, price = queues.contract_names[number], queues.prices[place]
            track.step_into(name, price, queues.times[place])
            track.contract_number = queues.contract_numbers.get(track.contract, 0)
            self.rolled.append(track.rolls)
        track.finish_tick(queues.rows[place], self.longest_gap, found)
        self.n_spikes += track.pipeline.screen.n_spikes
        self.n_missing += track.pipeline.screen.n_missing


def _count_left(queues: Queues, codes: NDArray[np.intp]) -> int:
    total = 0
    for k in range(len(codes)):
        total += queues.left(codes[k])
    return total
