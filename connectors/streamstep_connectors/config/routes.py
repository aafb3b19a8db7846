"""Which alerts a target gets."""

from fnmatch import fnmatchcase
from typing import Literal

from pydantic import Field, field_validator

from streamstep.detection.settings import least_change
from streamstep_connectors.config.feed import Names
from streamstep_connectors.config.section import Section
from streamstep_connectors.messages.alert import Alert, Kind, Levels, Status
from streamstep_connectors.messages.statuses import is_of_price


class Route(Section):
    """One of a target's `routes`. It selects the alerts that meet all of its keys."""

    kinds: list[Literal["price", Kind]] | None = Field(default=None, min_length=1)
    """The kinds of alert to select; by default all. "price" is both jumps and slides."""
    statuses: list[Status] | None = Field(default=None, min_length=1)
    """The statuses to select; by default all. An alert that has none counts as "opened"."""
    limits: Names | None = Field(default=None, min_length=1)
    """Select only the alerts of the limits with these names."""
    symbols: Names = Field(default_factory=lambda: ["*"])
    """Globs, such as "CL*". An outage is selected whatever they say."""
    direction: Literal["both", "up", "down"] = "both"
    """This holds back only moves of the price."""
    min_change: float | str = Field(default=0.0, union_mode="left_to_right")
    """An amount, or a percentage such as "5%". This too holds back only moves of the price."""

    @field_validator("min_change")
    @classmethod
    def _check_change(cls, change: float | str) -> float | str:
        least_change(change)
        return change

    def covers(self, symbol: str) -> bool:
        return any(fnmatchcase(symbol, glob) for glob in self.symbols)

    def takes_status(self, alert: Alert) -> bool:
        return not self.statuses or (alert.status or "opened") in self.statuses

    def takes_episode(self, alert: Alert, levels: Alert | Levels, either_kind: bool) -> bool:
        """Whether it does so when the move is between these levels.

        With `either_kind`, a jump counts as a slide too, and a slide as a jump.
        """
        kinds = {str(alert.kind)}
        if is_of_price(alert):
            amount, share = least_change(self.min_change)
            size = levels.change if isinstance(levels, Alert) else levels.after - levels.before
            is_too_small = abs(size) < max(amount, share * abs(levels.before))
            if is_too_small or self.direction not in ("both", alert.direction):
                return False
            kinds |= {"price", *("jump", "slide") * either_kind}
        return (
            (not self.kinds or not kinds.isdisjoint(self.kinds))
            and (not self.limits or alert.limit in self.limits)
            and (alert.kind == "outage" or self.covers(alert.symbol))
        )
