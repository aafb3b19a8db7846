"""A *track*: all that a monitor keeps of one symbol, from its detector to its contract rolls."""

from typing import Any, NamedTuple

import cython
from cython.cimports.libc.math import NAN

from streamstep import BreakDetector, VolatilityDetector
from streamstep.detection import access
from streamstep.detection.breaks import Change
from streamstep.detection.per_tick import TimeCheck
from streamstep.series import LARGEST
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.making import alert_of
from streamstep_connectors.monitor.quotes import Quotes
from streamstep_connectors.monitor.rolls import Rolls
from streamstep_connectors.monitor.volatility import VolatilityTrack

if not cython.compiled:
    from streamstep.detection.per_tick import LATE, WRONG
    from streamstep.times import NO_TIME


class Found(NamedTuple):
    """A change of an episode, the row that brought it, and the latest prices up to there."""

    row: int
    change: Change
    of_volatility: bool
    quotes: list[float]


class Track:
    """It has `rolls` once a tick has named a contract, and `volatility` if that is asked for.

    `step` takes a tick, and holds no GIL. When it returns True, `finish_tick` must follow.
    `contract_number` is that of its `contract` in the present batch, or 0.
    """

    def __init__(self, detector: BreakDetector) -> None:
        self.detector = detector
        self.pipeline = access.pipeline_of(detector)
        self.times, self.quotes = TimeCheck(), Quotes()
        self.changed = True  # since it was last saved
        self.timed = False
        self.rolls: Rolls | None = None
        self.contract, self.contract_number = "", 0
        self.level_is_due = self.volatility_is_due = False
        self._volatility: VolatilityTrack | None = None

    @property
    def volatility(self) -> VolatilityTrack | None:
        return self._volatility

    @volatility.setter
    def volatility(self, followed: VolatilityTrack | None) -> None:
        self._volatility, self.timed = followed, False
        self.stages = followed.stages if followed else None

    @property
    def latest(self) -> int:
        return int(self.times.latest)

    def set_rolls(self, rolls: Rolls) -> None:
        self.rolls, self.contract = rolls, rolls.contract
        _, self.adjusted, self.traded = rolls.history[len(rolls.history) - 1]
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
            self.volatility = VolatilityTrack(VolatilityDetector.from_bytes(snapshot), first)

    def alert(self, symbol: str, found: Found, time: int, fields: tuple[str, ...]) -> Alert:
        facts = symbol, found.change, time, fields, found.quotes
        if self.volatility and found.of_volatility:
            return self.volatility.renumbered(alert_of(*facts, "volatility"))
        alert, steps = alert_of(*facts), found.change.episode.steps
        return self.rolls.as_traded(alert, steps[len(steps) - 1][0]) if self.rolls else alert

    def expect_times(self) -> None:
        if not self.timed:
            self.pipeline.expect_times()
            self.timed = True
            if self.stages is not None:
                self.stages.expect_times()

    def is_late(self, time: int) -> bool:
        """Note a tick's time. One that seems wrong counts as late."""
        return LATE <= self.times.take(time) <= WRONG

    def step(self, price: float, time: int) -> bool:
        self.quotes.note(price)
        self.level_is_due = self.pipeline.step(self._adjusted(price), time)
        if self.stages is not None:
            self.volatility_is_due = self.stages.step(price, time)
        return self.level_is_due or self.volatility_is_due

    def step_into(self, contract: str, price: float, time: int) -> None:
        """As `step`, for a tick that names a contract other than the present one."""
        if self.rolls is None:
            self.set_rolls(Rolls(contract))
        else:
            untraded = price == 0 and self.pipeline.level() != 0
            price = NAN if untraded or NO_TIME < time < self.times.latest else price
            if abs(price) <= LARGEST and self._roll(self.rolls, contract, price, time):
                return
        self.step(price, time)

    def finish_tick(self, row: int, longest_gap: float, found: list[Found]) -> None:
        if self.level_is_due:
            for change in self.pipeline.finish_tick(longest_gap):
                found.append(Found(row, change, False, self.quotes.prices))
        if self.stages is not None and self.volatility_is_due:
            for change in self.stages.finish_tick():
                found.append(Found(row, change, True, self.quotes.prices))
        self.level_is_due = self.volatility_is_due = False

    def _adjusted(self, price: float) -> float:
        """Not by `Rolls.offset`, whose rounding would move a price that stands still."""
        return price if self.rolls is None else self.adjusted + (price - self.traded)

    def _roll(self, rolls: Rolls, contract: str, price: float, time: int) -> bool:
        """Take a new contract's first price. False if there was no price to go on from."""
        index = self.pipeline.timeline.n_ticks
        if index == self.pipeline.screen.n_missing:
            rolls.contract = self.contract = contract
            return False
        rolls.add(contract, index, self.pipeline.rebase(self._adjusted(price), time), price)
        self.set_rolls(rolls)
        self.quotes.note(price)
        if self.stages is not None:
            self.volatility_is_due = self.stages.rebase(price, time)
        return True
