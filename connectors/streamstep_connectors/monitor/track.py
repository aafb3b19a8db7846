"""One symbol's detector with its latest times, and the loop that feeds many of them."""

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import NAN
from numpy.typing import NDArray

from streamstep import BreakDetector, VolatilityDetector
from streamstep.detection import access
from streamstep.detection.breaks import Change
from streamstep.series import LARGEST
from streamstep_connectors.messages import instants
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.monitor.rolls import Rolls
from streamstep_connectors.monitor.volatility import VolatilityWatch

NO_TIME = instants.NO_TIME
WILD_LEAP = instants.WILD_LEAP
WILD_FIRST = instants.HOUR // 2  # no tick vouches for a first time, which may be in the wrong zone

WORTH_THE_GIL = 1000  # ticks; getting it back from a busy thread takes as long as many more


class Found(NamedTuple):
    """A change of an episode, and the row that brought it."""

    row: int
    change: Change
    of_volatility: bool


class Track:
    """It has `rolls` once a tick has named a contract, and `volatility` if that is asked for."""

    def __init__(self, detector: BreakDetector) -> None:
        self.detector = detector
        self.pipeline = access.pipeline_of(detector)
        self.latest = self.before_latest = NO_TIME
        self.changed = True  # since it was last saved
        self.rolls: Rolls | None = None
        self.volatility: VolatilityWatch | None = None

    def set_rolls(self, rolls: Rolls) -> None:
        self.rolls = rolls
        self.pipeline.set_offset(rolls.offset)

    def save_extras(self) -> dict[str, Any]:
        """Its rolls and its volatility, if it has them."""
        saved: dict[str, Any] = {}
        if self.rolls:
            saved["rolls"] = [self.rolls.contract, self.rolls.history, self.rolls.count]
        if self.volatility:
            saved["volatility"] = [self.volatility.detector.to_bytes(), self.volatility.first]
        return saved

    def load_extras(self, saved: dict[str, Any]) -> None:
        if "rolls" in saved:
            self.set_rolls(Rolls(*saved["rolls"]))
        if "volatility" in saved:
            snapshot, first = saved["volatility"]
            self.volatility = VolatilityWatch(VolatilityDetector.from_bytes(snapshot), first)

    def alert(self, symbol: str, found: Found, time: int, follow_ups: bool) -> Alert:
        if self.volatility and found.of_volatility:
            return self.volatility.alert(symbol, found.change, time, follow_ups)
        alert, steps = Alert._of(symbol, found.change, time, follow_ups), found.change.episode.steps
        return self.rolls.as_traded(alert, steps[len(steps) - 1][0]) if self.rolls else alert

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
        contracts: NDArray[np.object_] | None,
    ) -> list[Found]:
        """Give each tick to `tracks[its code]`, a symbol at a time for the cache's sake."""
        order, stops = _group(codes, len(tracks))
        if order is not None:
            times, prices = times.take(order), prices.take(order)
            contracts = None if contracts is None else contracts.take(order)
        self.times, self.prices = times, prices
        names = None if contracts is None else contracts.tolist()
        found: list[Found] = []
        row, timed = 0, times.max(initial=NO_TIME) != NO_TIME
        for code in range(len(tracks)):
            track, stop = tracks[code], stops[code]
            if track is not None and row < stop:
                track.changed = True
                if timed:
                    track.pipeline.expect_times()
                    if track.volatility is not None:
                        track.volatility.stages.expect_times()
                self.n_spikes -= track.pipeline.screen.n_spikes
                self.n_missing -= track.pipeline.screen.n_missing
                if names is not None or track.rolls is not None or track.volatility is not None:
                    self._feed_fully(track, row, stop, names, found)
                    row = stop
                while row < stop:
                    if stop - row < WORTH_THE_GIL:
                        row = self._feed(track, row, stop)
                    else:
                        with cython.nogil:
                            row = self._feed(track, row, stop)
                    if row < stop:
                        for change in track.pipeline.attend(self.longest_gap):
                            found.append(Found(row, change, False))
                        row += 1
                self.n_spikes += track.pipeline.screen.n_spikes
                self.n_missing += track.pipeline.screen.n_missing
            row = stop
        self.times = self.prices = None  # type: ignore[assignment]
        if order is not None:
            found = [Found(order[each[0]], each[1], each[2]) for each in found]
        return found

    def _feed(self, track: Track, start: int, stop: int) -> int:
        """Feed rows until one needs attending to, and return that row, or else `stop`."""
        for row in range(start, stop):
            time = self.times[row]
            if self._is_taken(track, time) and track.pipeline.step(self.prices[row], time):
                return row
        return stop

    def _feed_fully(
        self, track: Track, start: int, stop: int, contracts: list[str] | None, found: list[Found]
    ) -> None:
        """Feed rows to a track that has more than a level to follow."""
        volatility = None if track.volatility is None else track.volatility.stages
        for row in range(start, stop):
            time, price, rolled = self.times[row], self.prices[row], False
            if not self._is_taken(track, time):
                continue
            if contracts is not None and contracts[row] and track.rolls is None:
                track.set_rolls(Rolls(contracts[row]))
            elif contracts is not None and _is_another(track, contracts[row]):
                untraded = price == 0 and track.pipeline.level() != 0
                if untraded or NO_TIME < time < track.latest:
                    price = NAN
                rolled = abs(price) <= LARGEST and _roll(track, contracts[row], price, time)
            adjusted = price if track.rolls is None else track.rolls.adjusted(price)
            if not rolled and track.pipeline.step(adjusted, time):
                for change in track.pipeline.attend(self.longest_gap):
                    found.append(Found(row, change, False))
            if volatility is not None and (
                volatility.rebase(price, time) if rolled else volatility.step(price, time)
            ):
                for change in volatility.attend():
                    found.append(Found(row, change, True))

    def _is_taken(self, track: Track, time: int) -> bool:
        if time > track.latest:
            track.before_latest, track.latest = track.latest, time
        elif time < track.latest and track.is_late(time):
            self.n_late += 1
            return not self.drop_late
        return True


def _is_another(track: Track, contract: str) -> bool:
    return bool(contract) and track.rolls is not None and contract != track.rolls.contract


def _roll(track: Track, contract: str, price: float, time: int) -> bool:
    """Take a new contract's first price. False if there was no price to go on from."""
    rolls, index = track.rolls, track.pipeline.timeline.n_ticks
    assert rolls is not None
    if index == track.pipeline.screen.n_missing:
        rolls.contract = contract
        return False
    rolls.add(contract, index, track.pipeline.rebase(rolls.adjusted(price), time), price)
    track.set_rolls(rolls)
    return True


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
