"""Giving a batch's ticks to their symbols' tracks: the quiet ones in bulk, the rest singly."""

from functools import partial
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from numpy.typing import NDArray

from streamstep.series import LARGEST
from streamstep_connectors.monitor.feeder import Feeder, Queues
from streamstep_connectors.monitor.rolls import Rolls
from streamstep_connectors.monitor.track import Found, Track
from streamstep_connectors.service.threads import allowed_threads, share

if not cython.compiled:
    from streamstep.times import NO_TIME

WORTH_THE_GIL = 1000  # for fewer ticks the GIL is kept, since getting it back would take longer
WORTH_A_THREAD = 10_000  # the fewest ticks in a part
PARTS_A_THREAD = 5  # so that one thread can make fits, with the GIL, while another goes on feeding


class Dispatcher:
    def __init__(self) -> None:
        self.drop_late = False
        self.longest_gap = 0.0  # microseconds; see `Filters.report`
        self.n_late = self.n_spikes = self.n_missing = 0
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
        queues = Queues(len(tracks), codes, times, prices)
        names = None if contracts is None else contracts.tolist()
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
            if names is None and track.rolls is None and track.volatility is None:
                waiting[count] = code
                count += 1
            else:
                self._feed_fully(track, queues, code, names, found)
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
                track = tracks[code]
                self.n_spikes -= track.pipeline.screen.n_spikes
                for change in track.pipeline.finish_tick(self.longest_gap):
                    row = queues.order[queues.heads[code]]
                    found.append(Found(row, change, False, track.quotes.prices))
                self.n_spikes += track.pipeline.screen.n_spikes
                queues.heads[code] += 1
                codes[count] = code
                count += queues.left(code) > 0
        return count

    def _feed_fully(
        self, track: Track, queues: Queues, code: int, names: list[str] | None, found: list[Found]
    ) -> None:
        """Feed a track that has more than a level to follow. `names` are the rows' contracts."""
        volatility = None if track.volatility is None else track.volatility.stages
        self.n_spikes -= track.pipeline.screen.n_spikes
        self.n_missing -= track.pipeline.screen.n_missing
        for place in range(queues.heads[code], queues.stops[code]):
            row = queues.order[place]
            time, price, rolled = queues.times[row], queues.prices[row], False
            if track.is_late(time):
                self.n_late += 1
                if self.drop_late:
                    continue
            if names is not None and names[row] and track.rolls is None:
                track.set_rolls(Rolls(names[row]))
            elif names is not None and track.is_another(names[row]):
                untraded = price == 0 and track.pipeline.level() != 0
                if untraded or NO_TIME < time < track.times.latest:
                    price = NAN
                rolled = abs(price) <= LARGEST and track.roll(names[row], price, time)
            track.quotes.note(price)
            adjusted = price if track.rolls is None else track.rolls.adjusted(price)
            if not rolled and track.pipeline.step(adjusted, time):
                for change in track.pipeline.finish_tick(self.longest_gap):
                    found.append(Found(row, change, False, track.quotes.prices))
            if volatility is not None and (
                volatility.rebase(price, time) if rolled else volatility.step(price, time)
            ):
                for change in volatility.finish_tick():
                    found.append(Found(row, change, True, track.quotes.prices))
        self.n_spikes += track.pipeline.screen.n_spikes
        self.n_missing += track.pipeline.screen.n_missing


def _count_left(queues: Queues, codes: NDArray[np.intp]) -> int:
    total = 0
    for k in range(len(codes)):
        total += queues.left(codes[k])
    return total
