"""Where alerts are delivered, and which ones."""

import re
import time
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, FilePath, SecretStr, field_validator, model_validator

from streamstep.detection.settings import least_change
from streamstep_connectors.config.feed import Names, as_list
from streamstep_connectors.config.section import Seconds, SecretUrl, Section
from streamstep_connectors.messages.alert import Alert, Levels
from streamstep_connectors.messages.statuses import is_last, is_of_price
from streamstep_connectors.service.errors import StreamstepError

Address = Annotated[str, Field(pattern=r"^[A-Za-z0-9._%+='-]+@[A-Za-z0-9.-]+$")]
_HOURS = re.compile(r"([01]\d|2[0-3]):[0-5]\d-([01]\d|2[0-3]):[0-5]\d", re.ASCII)


class Route(Section):
    """One of a target's `routes`. It selects the alerts that meet all of its keys."""

    kinds: list[Literal["price", "volatility", "silence", "outage"]] | None = Field(
        default=None, min_length=1
    )
    """The kinds of alert to select; by default all."""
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

    def _selects(self, alert: Alert, levels: Alert | Levels) -> bool:
        """Whether it takes this alert's episode, when the move is between these levels."""
        amount, share = least_change(self.min_change)
        size = levels.change if isinstance(levels, Alert) else levels.after - levels.before
        wanted = self.direction in ("both", alert.direction)
        wanted &= abs(size) >= max(amount, share * abs(levels.before))
        return (
            (wanted or not is_of_price(alert))
            and (not self.kinds or ("price" if is_of_price(alert) else alert.kind) in self.kinds)
            and (alert.kind == "outage" or any(fnmatchcase(alert.symbol, g) for g in self.symbols))
        )


class TargetSettings(Section):
    """Somewhere to send alerts."""

    kind: Literal[
        "webhook", "slack", "teams", "discord", "telegram", "email", "alertmanager", "pagerduty"
    ]
    """The service, which decides what other keys are needed."""
    url: SecretUrl | None = None
    """The address to post to."""
    secret: SecretStr | None = None
    """The signing key, token or password that the kind needs."""
    severity: Literal["critical", "error", "warning", "info"] = "warning"
    """For Alertmanager and PagerDuty."""
    resolve_after: Seconds = 900.0
    """How long after its last update Alertmanager lets an alert end."""
    max_age: Seconds | None = None
    """Leave out alerts that were detected longer ago than this, by the ticks' times."""
    ca_file: FilePath | None = None
    """The certificate of a private authority, in place of the system's."""
    routes: list[Route] = Field(default_factory=list)
    """The target gets the alerts that any of its routes selects, or all if it has none."""
    quiet_hours: str | None = None
    """A span such as "22:00-07:00", in which alerts wait."""
    timezone: str = "UTC"
    """The zone of `quiet_hours`."""
    cooldown: Seconds | None = None
    """After an episode of a symbol, drop its next ones for this long, unless one is over twice as
    large."""

    chat: int | str | None = None
    """For Telegram: the chat's id."""
    smtp: Annotated[str, Field(pattern=r"^[\w.-]+:\d{1,5}$")] | None = None
    """For e-mail: the server, as `host:port`."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """For e-mail. With "none" there can be no password."""
    username: str | None = None
    """For e-mail: the login, whose password is `secret`."""
    token_url: SecretUrl | None = None
    """For e-mail by OAuth: where `client_id` and `secret` get a token for `username`."""
    client_id: str | None = None
    """For e-mail by OAuth."""
    token_scope: str | None = None
    """For e-mail by OAuth. Microsoft 365 wants "https://outlook.office365.com/.default"."""
    sender: Address | None = None
    """For e-mail: the address that it comes from."""
    to: Annotated[list[Address], BeforeValidator(as_list)] = Field(default_factory=list)
    """For e-mail: the addresses that it goes to."""

    @field_validator("quiet_hours")
    @classmethod
    def _check_hours(cls, hours: str | None) -> str | None:
        if hours is not None and (not _HOURS.fullmatch(hours) or hours[:5] == hours[6:]):
            raise ValueError('must be two different times of day, such as "22:00-07:00"')
        return hours

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("must be a zone such as Europe/London") from None
        return name

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if self.url is None and self.kind not in ("pagerduty", "telegram", "email"):
            raise ValueError(f"a {self.kind} target needs a url")
        if self.kind == "telegram":
            token = self.secret.get_secret_value() if self.secret else ""
            if not (self.chat and re.fullmatch(r"[\w:-]+", token, re.ASCII)):
                raise ValueError(
                    "a telegram target needs a chat, and the bot's token as its secret"
                )
        if self.kind == "email":
            self._check_email()
        if not self.secret and self.kind in ("webhook", "pagerduty"):
            use = "to sign with" if self.kind == "webhook" else "(its routing key)"
            raise ValueError(f"a {self.kind} target needs a secret {use}")
        return self

    def _check_email(self) -> None:
        if not (self.smtp and self.sender and self.to):
            raise ValueError('an email target needs smtp = "host:port", sender and to')
        if bool(self.username) != bool(self.secret):
            raise ValueError("username goes with secret, the password: give both or neither")
        if (self.token_url or self.client_id) and not (
            self.token_url and self.client_id and self.secret
        ):
            raise ValueError("token_url goes with client_id, secret and username")
        if self.secret and self.security == "none":
            raise ValueError('with security = "none" the password would be sent in the clear')

    def is_quiet(self) -> bool:
        if self.quiet_hours is None:
            return False
        start, stop = self.quiet_hours.split("-")
        now = f"{datetime.fromtimestamp(time.time(), ZoneInfo(self.timezone)):%H:%M}"
        return start <= now < stop if start < stop else not stop <= now < start

    def wants(self, alert: Alert) -> bool:
        """Once a target has had an episode, it gets the end of it too, whatever its size then."""
        return self._takes(alert, alert) or self.has_had(alert)

    def is_too_old(self, alert: Alert) -> bool:
        if self.max_age is None or alert.detected_at is None:
            return False
        return time.time() - alert.detected_at.timestamp() > self.max_age

    def has_had(self, alert: Alert) -> bool:
        """Whether the routes selected the alert before this one in its episode."""
        return alert.previous is not None and self._takes(alert, alert.previous)

    def ends_with(self, alert: Alert) -> bool:
        """Whether this is the last that it gets of an episode that it has had.

        So is a break that has turned out smaller than its early warning, and than the routes ask.
        """
        return self.has_had(alert) and (is_last(alert) or not self._takes(alert, alert))

    def _takes(self, alert: Alert, levels: Alert | Levels) -> bool:
        return not self.routes or any(route._selects(alert, levels) for route in self.routes)


class NotifySettings(Section):
    """What holds for all targets."""

    targets: dict[Annotated[str, Field(pattern=r"^[a-z0-9_-]{1,40}$")], TargetSettings] = Field(
        default_factory=dict
    )
    """The targets, by name."""
    gather: Seconds = 2.0
    """Alerts that come within this time of the first are sent together, up to 1,000."""
    timeout: Seconds = 10.0
    """How long a request may take."""
    start: Literal["earliest", "latest"] = "earliest"
    """The value "latest" spares a new target the alerts that were in Kafka before it."""

    def require_targets(self) -> None:
        if not self.targets:
            raise StreamstepError("there are no targets: add a [notify.targets.NAME] table")
