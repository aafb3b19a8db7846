"""A *track*: all that a monitor keeps of one symbol, from its detector to its contract rolls."""

from typing import Any, NamedTuple

import cython

from streamstep import BreakDetector, VolatilityDetector
from streamstep.detection import access
from streamstep.detection.breaks import Change
from streamstep.detection.per_tick import TimeCheck
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.making import alert_of
from streamstep_connectors.monitor.quotes import Quotes
from streamstep_connectors.monitor.rolls import Rolls
from streamstep_connectors.monitor.volatility import VolatilityTrack

if not cython.compiled:
    from streamstep.detection.per_tick import LATE, WRONG


class Found(NamedTuple):
    """A change of an episode, the row that brought it, and the latest prices up to there."""

    row: int
    change: Change
    of_volatility: bool
    quotes: list[float]


class Track:
    """It has `rolls` once a tick has named a contract, and `volatility` if that is asked for."""

    def __init__(self, detector: BreakDetector) -> None:
        self.detector = detector
        self.pipeline = access.pipeline_of(detector)
        self.times, self.quotes = TimeCheck(), Quotes()
        self.changed = True  # since it was last saved
        self.timed = False
        self.rolls: Rolls | None = None
        self.volatility: VolatilityTrack | None = None

    @property
    def latest(self) -> int:
        return int(self.times.latest)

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
        if self.volatility is not None:
            self.volatility.stages.expect_times()

    def is_late(self, time: int) -> bool:
        """Note a tick's time. One that seems wrong counts as late."""
        return LATE <= self.times.take(time) <= WRONG

    def is_another(self, contract: str) -> bool:
        return bool(contract) and self.rolls is not None and contract != self.rolls.contract

    def roll(self, contract: str, price: float, time: int) -> bool:
        """Take a new contract's first price. False if there was no price to go on from."""
        rolls, index = self.rolls, self.pipeline.timeline.n_ticks
        assert rolls is not None
        if index == self.pipeline.screen.n_missing:
            rolls.contract = contract
            return False
        rolls.add(contract, index, self.pipeline.rebase(rolls.adjusted(price), time), price)
        self.set_rolls(rolls)
        return True
