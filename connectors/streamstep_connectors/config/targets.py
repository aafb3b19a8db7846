"""Where alerts are delivered, and which ones."""

import re
import time
from datetime import datetime, timedelta
from datetime import time as clock_time
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, FilePath, SecretStr, field_validator, model_validator

from streamstep_connectors.config.feed import as_list
from streamstep_connectors.config.routes import Route
from streamstep_connectors.config.section import Seconds, SecretUrl, Section
from streamstep_connectors.messages.alert import Alert, Levels
from streamstep_connectors.messages.statuses import is_last
from streamstep_connectors.service.errors import StreamstepError

Address = Annotated[str, Field(pattern=r"^[A-Za-z0-9._%+='-]+@[A-Za-z0-9.-]+$")]
PageUrl = Annotated[str, Field(pattern=r"^https?://[\w.:\[\]-]+(/[\w./~%-]*)?$", max_length=200)]
INCIDENT_KINDS = ("alertmanager", "pagerduty")
_HOURS = re.compile(r"([01]\d|2[0-3]):[0-5]\d-([01]\d|2[0-3]):[0-5]\d", re.ASCII)


class DigestSettings(Section):
    """A target's `digest`, which `watch` sends. It has what has happened since the last one."""

    at: clock_time = clock_time(7)
    """The time of day, in the target's `timezone`."""
    period: Literal["day", "week", "month"] = "day"
    """A week's is sent on Mondays, and a month's on the first."""
    only: bool = False
    """Send this target no alerts, and only the digest."""

    @field_validator("at", mode="before")
    @classmethod
    def _check_time(cls, at: object) -> object:
        if not re.fullmatch(r"([01]\d|2[0-3])(:[0-5]\d){1,2}", str(at), re.ASCII):
            raise ValueError('must be a time of day, such as "07:00"')
        return at


class TargetSettings(Section):
    """Somewhere to send alerts."""

    kind: Literal[
        "webhook",
        "slack",
        "teams",
        "discord",
        "telegram",
        "email",
        "alertmanager",
        "pagerduty",
        "table",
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
    parts: bool = False
    """Also send the alerts that are `part_of` a group's move, and not just the leading one."""
    quiet_hours: str | None = None
    """A span such as "22:00-07:00", in which alerts wait."""
    timezone: str = "UTC"
    """The zone of the times in its messages, of `quiet_hours` and of `digest`."""
    cooldown: Seconds | None = None
    """After a symbol's episode is sent, send none of its new episodes for this long, unless one is
    over twice as large."""
    digest: DigestSettings | None = None
    """Also send a digest, such as `{ at = "07:00" }`. It is not for Alertmanager or PagerDuty."""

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

    database: SecretStr | None = None
    """For a table: a `postgresql://` address, or the path of an SQLite file."""
    table: str = Field(default="streamstep_alerts", pattern=r"^[^\x00]+$")
    """For a table: its name. It is made if it is not there."""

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
        if self.url is None and self.kind not in ("pagerduty", "telegram", "email", "table"):
            raise ValueError(f"a {self.kind} target needs a url")
        if self.kind == "table" and (self.digest or not self.database):
            raise ValueError("a table target needs a database, and takes no digest")
        if self.kind == "telegram":
            token = self.secret.get_secret_value() if self.secret else ""
            if not (self.chat and re.fullmatch(r"[\w:-]+", token, re.ASCII)):
                raise ValueError(
                    "a telegram target needs a chat, and the bot's token as its secret"
                )
        if self.digest and self.kind in INCIDENT_KINDS:
            raise ValueError(f"a digest is no incident, so it cannot go to {self.kind}")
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

    def is_quiet(self, now: float | None = None) -> bool:
        """`now` is in seconds since 1970, and by default the wall clock's."""
        if self.quiet_hours is None:
            return False
        start, stop = self.quiet_hours.split("-")
        moment = datetime.fromtimestamp(
            time.time() if now is None else now, ZoneInfo(self.timezone)
        )
        local = f"{moment:%H:%M}"
        return start <= local < stop if start < stop else not stop <= local < start

    def quiet_until(self, now: float) -> float:
        """The end of the quiet hours if `now` is within them, or else `now`."""
        if not self.is_quiet(now):
            return now
        local = datetime.fromtimestamp(now, ZoneInfo(self.timezone))
        stop = clock_time.fromisoformat(str(self.quiet_hours)[6:])
        day = local.date() + timedelta(days=local.time() >= stop)
        ends = (datetime.combine(day, stop.replace(fold=fold), local.tzinfo) for fold in (0, 1))
        return next((end.timestamp() for end in ends if end.timestamp() > now), now)

    def wants(self, alert: Alert) -> bool:
        """Once a target has had an episode, it gets the end of it too, whatever its size then."""
        if self.digest and self.digest.only:
            return False
        has_lead = not self.routes or any(route.takes_lead_of(alert) for route in self.routes)
        if alert.part_of and has_lead and not self.parts:
            return False
        routes = [route for route in self.routes if route.takes_status(alert)]
        sizes: list[Alert | Levels] = [alert, alert.previous] if alert.previous else [alert]
        return not self.routes or any(self._takes(alert, levels, routes) for levels in sizes)

    def is_due(self, alert: Alert, now: float) -> bool:
        """However old, the end of an episode must resolve the incident that it may have opened."""
        if self.max_age is None or alert.detected_at is None:
            return True
        resolves = self.kind == "pagerduty" and self.ends_with(alert)
        return resolves or now - alert.detected_at.timestamp() <= self.max_age

    def has_had(self, alert: Alert) -> bool:
        """Whether the routes selected the alert before this one in its episode."""
        return alert.previous is not None and self._takes(alert, alert.previous, self.routes)

    def ends_with(self, alert: Alert) -> bool:
        """Whether this alert ends, for this target, an episode that the target has been sent.

        That includes a break which is smaller than its early warning, and too small for the routes.
        """
        is_left = not self._takes(alert, alert, self.routes)
        return self.has_had(alert) and (is_last(alert) or is_left)

    def _takes(self, alert: Alert, levels: Alert | Levels, routes: list[Route]) -> bool:
        # A jump may go on as a slide, and its incident must still be resolved.
        either_kind = self.kind in INCIDENT_KINDS and is_last(alert)
        return not self.routes or any(r.takes_episode(alert, levels, either_kind) for r in routes)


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
    page_url: PageUrl | None = None
    """Where people reach the page of `watch`. Messages then link to the symbol's view."""

    def require_targets(self) -> None:
        if not self.targets:
            raise StreamstepError("there are no targets: add a [notify.targets.NAME] table")
