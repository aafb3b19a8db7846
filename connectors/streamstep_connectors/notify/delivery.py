"""Getting alerts to one target: trying until it takes them, or refuses them for good."""

import logging
import random
import threading
import time
from collections.abc import Iterator
from email.utils import parsedate_to_datetime

from prometheus_client import CollectorRegistry, Counter, Gauge

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify import formats
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StoppedError

log = logging.getLogger(__name__)

MOST_GATHERED = 1000  # alerts
FIRST_WAIT, LONGEST_WAIT = 0.5, 60.0  # seconds between tries
LONGEST_ASKED_WAIT = 3600.0
SLACK_PACE = 1.0  # seconds between messages


class DeliveryMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        about = "Alerts delivered or refused, and requests that are to be tried again."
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
        self._counts = {
            o: metrics.outcomes.labels(name, o) for o in ("delivered", "refused", "retried")
        }
        self._not_before = 0.0

    def deliver(self, alerts: list[Alert]) -> Iterator[tuple[list[Alert], str | None]]:
        """The alerts of each message once it is settled, with the reason if it was refused."""
        wanted = [alert for alert in alerts if self.target._wants(alert)]
        for message in formats.group(self.target, wanted):
            status = self._send(message)
            refusal = None if 200 <= status < 300 else f"target {self.name} answered {status}"
            if refusal:
                log.warning("%s, so %d alerts are not delivered", refusal, len(message))
            self._counts["refused" if refusal else "delivered"].inc(len(message))
            yield message, refusal

    def _send(self, alerts: list[Alert]) -> int:
        backoff = FIRST_WAIT
        while not self._stop.wait(max(0.0, self._not_before - time.monotonic())):
            try:
                reply = web.request(*formats.request(self.target, alerts), self._timeout)
            except web.UnreachableError as error:
                trouble, asked = f"no answer ({error})", 0.0
            else:
                if reply.status not in (408, 429) and reply.status < 500:
                    self._not_before = time.monotonic() + SLACK_PACE * (self.target.kind == "slack")
                    self._failing.set(0)
                    return reply.status
                trouble, asked = f"status {reply.status}", _asked_wait(reply.retry_after)
            wait = max(asked, backoff * random.uniform(0.75, 1))
            log.warning("target %s: %s; trying again in %.1f s", self.name, trouble, wait)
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
