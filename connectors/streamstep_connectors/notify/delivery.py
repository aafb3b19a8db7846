"""Getting alerts to one target: trying until it takes them, or refuses them for good."""

import logging
import random
import threading
import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify import formats
from streamstep_connectors.notify.attempt import attempt
from streamstep_connectors.notify.cooldown import Cooldown
from streamstep_connectors.notify.summary import Message
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StoppedError

log = logging.getLogger(__name__)

MOST_GATHERED, MOST_IN_A_DIGEST = 1000, 10_000  # alerts
REQUESTS_A_COMMIT = 20  # to a target that takes alerts one by one; a crash repeats these at most
OUTCOMES = ("delivered", "refused", "too_old", "cooling_down", "retried")
FIRST_WAIT, LONGEST_WAIT = 0.5, 60.0  # seconds between tries


class DeliveryMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        about = f"Alerts, and retried requests. The outcomes are {', '.join(OUTCOMES)}."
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
        self.n_too_old = self.n_delivered = 0
        self.last_error = ""  # why the latest request failed, if it did
        self.cooldown = Cooldown(target.cooldown or 0.0)
        self._owes_digest = False
        web.trusting(target.ca_file)

    @property
    def most_gathered(self) -> int:
        return MOST_IN_A_DIGEST if self._owes_digest else MOST_GATHERED

    def is_quiet(self) -> bool:
        """In quiet hours, alerts must be left where they wait. The next are then a digest."""
        quiet = self.target.is_quiet()
        self._owes_digest |= quiet
        return quiet

    def deliver(self, alerts: list[Alert]) -> Iterator[tuple[list[Alert], int | None]]:
        """The alerts of each message once it is over, with the status if it was refused."""
        wanted = [alert for alert in alerts if self.target.wants(alert)]
        if self.target.cooldown:
            held = {alert.id: alert for alert in wanted if not self.cooldown.admits(alert)}
            self._counts["cooling_down"].inc(len(held))
            wanted = [alert for alert in wanted if alert.id not in held]
            yield list(held.values()), None
        for message in formats.group(self.target, wanted):
            refusal, sent = self._send(message)
            if refusal:
                log.warning(
                    "target %s answered %d; alerts not delivered: %d",
                    *(self.name, refusal, len(sent)),
                )
            self._counts["refused" if refusal else "delivered"].inc(len(sent))
            self._counts["too_old"].inc(len(message) - len(sent))
            self.n_delivered += 0 if refusal else len(sent)
            self.n_too_old += len(message) - len(sent)
            if len(sent) < len(message):
                kept = {alert.id for alert in sent}
                yield [alert for alert in message if alert.id not in kept], None
            if sent:
                yield sent, refusal
        self._owes_digest = False

    def _is_due(self, alert: Alert) -> bool:
        """However old, the end of an episode must resolve the incident that it may have opened."""
        resolves = self.target.kind == "pagerduty" and self.target.ends_with(alert)
        return resolves or not self.target.is_too_old(alert)

    def _send(self, alerts: list[Alert]) -> tuple[int | None, list[Alert]]:
        """The status if they were refused, and the alerts that were still young enough by then."""
        backoff = FIRST_WAIT
        while not self._stop.wait(max(0.0, self._not_before - time.monotonic())):
            if not (alerts := list(filter(self._is_due, alerts))):
                self._failing.set(0)
                return None, []
            answer = attempt(self.target, Message(alerts, self._owes_digest), self._timeout)
            self.last_error = "" if answer.is_taken else answer.words
            if not answer.transient:
                self._not_before = time.monotonic() + formats.pause_for(self.target)
                self._failing.set(0)
                return None if answer.is_taken else answer.status, alerts
            wait = max(answer.wait, backoff * random.uniform(0.75, 1))
            log.warning("target %s: %s; trying again in %.1f s", self.name, self.last_error, wait)
            self._counts["retried"].inc()
            self._failing.set(1)
            self._not_before, backoff = time.monotonic() + wait, min(2 * backoff, LONGEST_WAIT)
        raise StoppedError
