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
    """The kinds of alert to select; by default all. "price" is jumps and slides, and the common and
    own moves of groups."""
    statuses: list[Status] | None = Field(default=None, min_length=1)
    """The statuses to select; by default all. An alert that has none counts as "opened"."""
    limits: Names | None = Field(default=None, min_length=1)
    """Select only the alerts of the limits with these names."""
    symbols: Names = Field(default_factory=lambda: ["*"])
    """Globs, such as "CL*". An outage is selected whatever they say. A group's name selects its
    leading alerts, in place of those that are part of them."""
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

    def takes_lead_of(self, alert: Alert) -> bool:
        """Whether this alert is part of a group's move, and the route is one for such moves."""
        has_kind = not self.kinds or "price" in self.kinds or {"common", "own"} <= {*self.kinds}
        return bool(alert.part_of and has_kind and self.covers(alert.group or ""))

    def takes_status(self, alert: Alert) -> bool:
        return not self.statuses or (alert.status or "opened") in self.statuses

    def takes_episode(self, alert: Alert, levels: Alert | Levels, either_kind: bool) -> bool:
        """Whether the route selects this alert, taking the move's size from `levels`.

        With `either_kind`, a jump counts as a slide too, and a slide as a jump.
        """
        kinds, names = (
            {str(alert.kind)},
            {alert.symbol, (alert.members and alert.group) or alert.symbol},
        )
        if is_of_price(alert):
            amount, share = least_change(self.min_change)
            size = levels.change if isinstance(levels, Alert) else levels.after - levels.before
            # A group's move is large enough if that of any member is, at the same stage.
            gone = size / alert.change if alert.change else 1.0
            sizes = [(each.change * gone, each.before) for each in alert.members or ()]
            sizes.append((size, levels.before))
            is_too_small = all(abs(x) < max(amount, share * abs(before)) for x, before in sizes)
            if is_too_small or self.direction not in ("both", alert.direction):
                return False
            kinds |= {"price", *("jump", "slide") * (either_kind and not alert.members)}
        return (
            (not self.kinds or not kinds.isdisjoint(self.kinds))
            and (not self.limits or alert.limit in self.limits)
            and (alert.kind == "outage" or any(map(self.covers, names)))
        )
