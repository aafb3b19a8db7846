"""Where alerts are delivered, and which ones."""

import time
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from streamstep.detection.settings import least_change
from streamstep_connectors.config.feed import Names
from streamstep_connectors.config.section import Seconds, SecretUrl, Section
from streamstep_connectors.messages.alert import Alert, Levels


class Route(Section):
    """`direction` and `min_change` are about prices, and so leave other kinds of alert alone."""

    kinds: list[Literal["price", "volatility", "silence"]] | None = Field(
        default=None, min_length=1
    )
    symbols: Names = Field(default_factory=lambda: ["*"])
    direction: Literal["both", "up", "down"] = "both"
    min_change: float | str = Field(default=0.0, union_mode="left_to_right")

    @field_validator("min_change")
    @classmethod
    def _check_change(cls, change: float | str) -> float | str:
        least_change(change)
        return change

    def _selects(self, alert: Alert, levels: Alert | Levels) -> bool:
        """Whether it takes this alert's episode, when the move is between these levels."""
        amount, share = least_change(self.min_change)
        size = levels.change if isinstance(levels, Alert) else levels.after - levels.before
        wanted = self.direction in ("both", alert.direction)
        wanted &= abs(size) >= max(amount, share * abs(levels.before))
        return (
            (wanted or not alert._is_of_price)
            and (not self.kinds or ("price" if alert._is_of_price else alert.kind) in self.kinds)
            and any(fnmatchcase(alert.symbol, glob) for glob in self.symbols)
        )


class TargetSettings(Section):
    """A target gets the alerts that any of its routes selects, or all if it has none."""

    kind: Literal["webhook", "slack", "alertmanager", "pagerduty"]
    url: SecretUrl | None = None
    secret: SecretStr | None = None
    severity: Literal["critical", "error", "warning", "info"] = "warning"
    resolve_after: Seconds = 900.0
    max_age: Seconds | None = None
    ca_file: FilePath | None = None
    routes: list[Route] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if self.url is None and self.kind != "pagerduty":
            raise ValueError(f"a {self.kind} target needs a url")
        if not self.secret and self.kind in ("webhook", "pagerduty"):
            use = "to sign with" if self.kind == "webhook" else "(its routing key)"
            raise ValueError(f"a {self.kind} target needs a secret {use}")
        return self

    def _wants(self, alert: Alert) -> bool:
        """Once a target has had an episode, it gets the end of it too, whatever its size then."""
        return self._takes(alert, alert) or self._has_had(alert)

    def _is_too_old(self, alert: Alert) -> bool:
        if self.max_age is None or alert.detected_at is None:
            return False
        return time.time() - alert.detected_at.timestamp() > self.max_age

    def _has_had(self, alert: Alert) -> bool:
        """Whether the routes selected the alert before this one in its episode."""
        return alert.previous is not None and self._takes(alert, alert.previous)

    def _takes(self, alert: Alert, levels: Alert | Levels) -> bool:
        return not self.routes or any(route._selects(alert, levels) for route in self.routes)


class NotifySettings(Section):
    targets: dict[Annotated[str, Field(pattern=r"^[a-z0-9_-]{1,40}$")], TargetSettings] = Field(
        default_factory=dict
    )
    gather: Seconds = 2.0
    timeout: Seconds = 10.0
    start: Literal["earliest", "latest"] = "earliest"
