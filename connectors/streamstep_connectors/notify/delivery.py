"""Getting a queue's alerts to one target, in order and at least once."""

import logging
import random
import threading
import time
from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge

from streamstep_connectors.config.file import Config
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.wording import PLAIN, Wording
from streamstep_connectors.notify.answers import Answer, attempt
from streamstep_connectors.notify.cooldown import Cooldown
from streamstep_connectors.notify.pacing import Pacing
from streamstep_connectors.notify.queue import Queue, SetAside
from streamstep_connectors.notify.selection import MOST_GATHERED, MOST_HELD, select
from streamstep_connectors.notify.summary import Digest, Message
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StoppedError

log = logging.getLogger(__name__)

OUTCOMES = ("delivered", "refused", "too_old", "cooling_down", "retried")
FIRST_WAIT, LONGEST_WAIT = 0.5, 60.0  # seconds between tries
LOOK_EVERY = 1.0  # seconds, in quiet hours


class DeliveryMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        def gauge(name: str, about: str) -> Gauge:
            return Gauge(f"streamstep_target_{name}", about, ["target"], registry=registry)

        about = f"Alerts, and retried requests. The outcomes are {', '.join(OUTCOMES)}."
        self.outcomes = Counter(
            "streamstep_deliveries", about, ["target", "outcome"], registry=registry
        )
        self.failing = gauge("failing", "1 while a target is being tried again.")
        self.waiting = gauge("waiting_alerts", "Alerts that a target has yet to be given.")
        about = "How long its oldest undelivered alert has waited; 0 in its quiet hours."
        self.age = gauge("oldest_alert_seconds", about)

    def clear_gauges(self) -> None:
        for gauge in (self.failing, self.waiting, self.age):
            gauge.clear()


class Sender:
    """While a request is being retried, `failure` is its last answer, which came at `failed_at`.

    `next_try` is when the retry is due. `waiting_since` is when the oldest undelivered alert began
    to wait, or 0 if there is none. All three are wall-clock times.
    """

    def __init__(
        self,
        name: str,
        target: TargetSettings,
        timeout: float,
        stop: threading.Event,
        metrics: DeliveryMetrics,
        wording: Wording = PLAIN,
    ) -> None:
        self.wording = wording
        self.name, self.target, self.counts = name, target, dict.fromkeys(OUTCOMES, 0)
        self.failure: Answer | None = None
        self.waiting_since = self.failed_at = self.next_try = 0.0
        self._timeout, self._stop, self._pacing = timeout, stop, Pacing(target)
        self._outcomes = {each: metrics.outcomes.labels(name, each) for each in OUTCOMES}
        metrics.waiting.labels(name)  # so that it is there from the first scrape
        metrics.failing.labels(name).set_function(lambda: bool(self.failure))
        metrics.age.labels(name).set_function(
            lambda: self.waiting_since and max(0.0, time.time() - self.waiting_since)
        )
        self._has_held, self._chance = False, random.Random(name)
        self._n_done = self._n_requests = 0
        self._set_aside: list[SetAside] = []
        self._cooldowns: dict[str, Any] = {}
        web.trusting(target.ca_file)

    def run(self, queue: Queue, cooldowns: dict[str, Any] | None = None) -> None:
        """Until it is stopped. `cooldowns` are those that the queue has been given before."""
        self._queue, self._cooldown = queue, Cooldown(self.target.cooldown or 0.0, cooldowns or {})
        while not self._stop.is_set():
            alerts = [] if self._is_quiet() else queue.take(self._most_gathered())
            if self._is_quiet():  # those that have been taken are taken again later
                queue.rest()
                self._stop.wait(LOOK_EVERY)
            elif alerts:
                self.waiting_since = self.waiting_since or time.time()
                self._deliver(alerts)
                self._has_held = False
            self.waiting_since = 0.0

    def send_aside(self, digest: Digest | None = None, acknowledges: str = "") -> Answer:
        """Try a message that has no alerts until it is delivered, or never will be.

        Call this only on the thread that calls `run`.
        """
        message = Message([], wording=self.wording, digest=digest, acknowledges=acknowledges)
        answer = self._try(lambda: message)
        assert answer
        self._pacing.note_sent([])
        return answer

    def _is_quiet(self) -> bool:
        quiet = self.target.is_quiet()
        self._has_held |= quiet
        return quiet

    def _most_gathered(self) -> int:
        return MOST_HELD if self._has_held else MOST_GATHERED

    def _deliver(self, alerts: list[Alert]) -> None:
        try:
            for part in select(self.target, self._cooldown, alerts):
                self._count("cooling_down", len(part.cooling_down))
                refused = [each for some in part.messages for each in self._send(some)]
                self._set_aside += refused
                self._cooldowns |= self._cooldown.changes()
                self._n_done += part.n_alerts
                if self._n_requests >= self._queue.MOST_REPEATED:
                    self._acknowledge()
        finally:
            self._acknowledge()

    def _acknowledge(self) -> None:
        done = self._n_done, self._set_aside, self._cooldowns
        self._n_done, self._n_requests, self._set_aside, self._cooldowns = 0, 0, [], {}
        if done[0]:
            self._queue.acknowledge(*done)

    def _send(self, alerts: list[Alert]) -> list[SetAside]:
        """Try until they are delivered, too old or to be set aside."""

        def message() -> Message | None:
            nonlocal alerts
            due = [alert for alert in alerts if self.target.is_due(alert, time.time())]
            self._count("too_old", len(alerts) - len(due))
            alerts, young = due, self._pacing.young_episodes(due)
            return Message(due, self._has_held, young, self.wording) if due else None

        answer = self._try(message)
        return self._end(alerts, answer) if answer else []

    def _try(self, make: Callable[[], Message | None]) -> Answer | None:
        """The last answer, or None once there is no message left to make."""
        backoff, self.failure, wait = FIRST_WAIT, None, 0.0
        while not self._stop.wait(max(wait, self._pacing.wait())):
            message = make()
            answer = attempt(self.target, message, self._timeout) if message else None
            self._n_requests += bool(answer)
            if not answer or answer.verdict != "again":
                self.failure = None
                return answer
            self._acknowledge()
            wait = LONGEST_WAIT if answer.needs_mending else backoff * self._chance.uniform(0.75, 1)
            wait, backoff = max(wait, answer.wait), min(2 * backoff, LONGEST_WAIT)
            log.warning("target %s: %s; trying again in %.1f s", self.name, answer.words, wait)
            self._count("retried", 1)
            self.failure, self.failed_at, self.next_try = answer, time.time(), time.time() + wait
        raise StoppedError

    def _end(self, alerts: list[Alert], answer: Answer) -> list[SetAside]:
        self._pacing.note_sent(alerts)
        self._count("delivered" if answer.verdict == "delivered" else "refused", len(alerts))
        if answer.verdict == "delivered":
            return []
        words = "target %s: %s; alerts set aside for `streamstep resend`: %d"
        log.warning(words, self.name, answer.words, len(alerts))
        return [SetAside(alert, answer.words, answer.left_out) for alert in alerts]

    def _count(self, outcome: str, n: int) -> None:
        self.counts[outcome] += n
        self._outcomes[outcome].inc(n)


def senders_of(config: Config, stop: threading.Event, metrics: DeliveryMetrics) -> list[Sender]:
    return [
        Sender(name, target, config.notify.timeout, stop, metrics, config.wording(target))
        for name, target in config.notify.targets.items()
    ]
