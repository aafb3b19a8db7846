"""Giving a batch's ticks to their symbols' tracks: the quiet ones in bulk, the rest singly."""

import os
from threading import Thread
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from numpy.typing import NDArray

from streamstep.series import LARGEST
from streamstep_connectors.monitor.feeder import Feeder, Queues
from streamstep_connectors.monitor.rolls import Rolls
from streamstep_connectors.monitor.track import Found, Track
from streamstep_connectors.service.errors import StreamstepError

if not cython.compiled:
    from streamstep.times import NO_TIME

WORTH_THE_GIL = 1000  # ticks; getting it back from a busy thread takes as long as many more
WORTH_A_THREAD = 10_000  # ticks
MOST_THREADS = 4  # by default; the sorting and the episodes stay on one, so more gain little


class Dispatcher:
    def __init__(self) -> None:
        self.drop_late = False
        self.longest_gap = 0.0  # microseconds; see `Filters.tell`
        self.n_late = self.n_spikes = self.n_missing = 0
        self.n_threads = _allowed_threads()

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
        while count:
            self._feed(tracks, queues, waiting[:count])
            count = self._attend(tracks, queues, waiting[:count], found)
        return found

    def _feed(self, tracks: list[Track | None], queues: Queues, codes: NDArray[np.intp]) -> None:
        """Each thread gets symbols of its own, with about as many ticks as the others."""
        total = 0
        for k in range(len(codes)):
            total += queues.left(codes[k])
        n_parts = max(1, min(self.n_threads, total // WORTH_A_THREAD))
        feeders: list[Feeder] = []
        start = passed = 0
        for k in range(len(codes)):
            passed += queues.left(codes[k])
            if passed * n_parts >= total * (len(feeders) + 1):
                feeders.append(Feeder(tracks, queues, codes[start : k + 1], self.drop_late))
                start = k + 1
        _run_together(feeders, total >= WORTH_THE_GIL)
        for feeder in feeders:
            self.n_late += feeder.n_late
            self.n_spikes += feeder.n_spikes
            self.n_missing += feeder.n_missing

    def _attend(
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
                for change in track.pipeline.attend(self.longest_gap):
                    found.append(Found(queues.order[queues.heads[code]], change, False))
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
                if untraded or NO_TIME < time < track.latest:
                    price = NAN
                rolled = abs(price) <= LARGEST and track.roll(names[row], price, time)
            adjusted = price if track.rolls is None else track.rolls.adjusted(price)
            if not rolled and track.pipeline.step(adjusted, time):
                for change in track.pipeline.attend(self.longest_gap):
                    found.append(Found(row, change, False))
            if volatility is not None and (
                volatility.rebase(price, time) if rolled else volatility.step(price, time)
            ):
                for change in volatility.attend():
                    found.append(Found(row, change, True))
        self.n_spikes += track.pipeline.screen.n_spikes
        self.n_missing += track.pipeline.screen.n_missing


def _run_together(feeders: list[Feeder], release_gil: bool) -> None:
    threads = []
    for feeder in feeders[1:]:
        thread = Thread(target=feeder.run, args=(True,), name="feeder")
        try:
            thread.start()
        except RuntimeError:  # the process may have no more threads
            feeder.run(True)
        else:
            threads.append(thread)
    feeders[0].run(release_gil)
    for thread in threads:
        thread.join()


def _allowed_threads() -> int:
    given = os.environ.get("STREAMSTEP_THREADS", "")
    if given:
        if not (given.isdecimal() and 1 <= int(given) <= 256):
            raise StreamstepError(f"STREAMSTEP_THREADS must be from 1 to 256, not {given!r:.40}")
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)
