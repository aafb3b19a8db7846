"""Getting alerts to one target: trying until it takes them, or refuses them for good."""

import logging
import random
import threading
import time
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from http import HTTPStatus

from prometheus_client import CollectorRegistry, Counter, Gauge

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify import formats
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StoppedError

log = logging.getLogger(__name__)

MOST_GATHERED = 1000  # alerts
OUTCOMES = ("delivered", "refused", "too_old", "retried")
FIRST_WAIT, LONGEST_WAIT = 0.5, 60.0  # seconds between tries
LONGEST_ASKED_WAIT = 3600.0
SLACK_PACE = 1.0  # seconds between messages


class DeliveryMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        about = "Alerts delivered, refused or too old, and requests that are to be tried again."
        self.outcomes = Counter(
            "streamstep_deliveries", about, ["target", "outcome"], registry=registry
        )
        about = "1 while a target is being tried again."
        self.failing = Gauge("streamstep_target_failing", about, ["target"], registry=registry)


class Sender:
    def __init__(
        self,
        name: str,
        target: TargetSettings,
        timeout: float,
        stop: threading.Event,
        metrics: DeliveryMetrics,
    ) -> None:
        self.name, self.target = name, target
        self._timeout, self._stop = timeout, stop
        self._failing = metrics.failing.labels(name)
        self._counts = {each: metrics.outcomes.labels(name, each) for each in OUTCOMES}
        self._not_before = 0.0
        self.n_too_old = 0
        self.trouble = ""  # why the latest request failed
        web.trusting(target.ca_file)

    def deliver(self, alerts: list[Alert]) -> Iterator[tuple[list[Alert], int | None]]:
        """The alerts of each message once it is over, with the status if it was refused."""
        wanted = [alert for alert in alerts if self.target._wants(alert)]
        for message in formats.group(self.target, wanted):
            status, sent = self._send(message)
            refusal = None if 200 <= status < 300 else status
            if refusal:
                self.trouble = f"status {status}"
                log.warning(
                    "target %s answered %d; alerts not delivered: %d",
                    *(self.name, status, len(sent)),
                )
            self._counts["refused" if refusal else "delivered"].inc(len(sent))
            self._counts["too_old"].inc(len(message) - len(sent))
            self.n_too_old += len(message) - len(sent)
            if len(sent) < len(message):
                kept = {alert.id for alert in sent}
                yield [alert for alert in message if alert.id not in kept], None
            if sent:
                yield sent, refusal

    def _is_due(self, alert: Alert) -> bool:
        """However old, the end of an episode must resolve the incident that it may have opened."""
        resolves = (
            alert._is_last and self.target.kind == "pagerduty" and self.target._has_had(alert)
        )
        return resolves or not self.target._is_too_old(alert)

    def _send(self, alerts: list[Alert]) -> tuple[int, list[Alert]]:
        """The last status, and the alerts that were still young enough by then."""
        backoff = FIRST_WAIT
        while not self._stop.wait(max(0.0, self._not_before - time.monotonic())):
            if not (alerts := list(filter(self._is_due, alerts))):
                self._failing.set(0)
                return HTTPStatus.OK, []
            try:
                request = formats.request(self.target, alerts)
                reply = web.request(*request, self._timeout, self.target.ca_file)
            except web.UnreachableError as error:
                self.trouble, asked = f"no answer ({error})", 0.0
            else:
                if not web.is_transient(reply.status):
                    self._not_before = time.monotonic() + SLACK_PACE * (self.target.kind == "slack")
                    self._failing.set(0)
                    return reply.status, alerts
                self.trouble, asked = f"status {reply.status}", _asked_wait(reply.retry_after)
            wait = max(asked, backoff * random.uniform(0.75, 1))
            log.warning("target %s: %s; trying again in %.1f s", self.name, self.trouble, wait)
            self._counts["retried"].inc()
            self._failing.set(1)
            self._not_before, backoff = time.monotonic() + wait, min(2 * backoff, LONGEST_WAIT)
        raise StoppedError


def _asked_wait(retry_after: str | None) -> float:
    """The header holds seconds, or a date."""
    try:
        seconds = float(retry_after or 0)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after or "").timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0.0
    return min(seconds, LONGEST_ASKED_WAIT) if seconds > 0 else 0.0
