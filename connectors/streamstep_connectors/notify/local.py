"""Delivery straight from `detect`, with no Kafka between."""

import contextlib
import itertools
import logging
import threading
import time
from typing import Any, Self

from prometheus_client import CollectorRegistry

from streamstep_connectors.config.targets import NotifySettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.attempt import BAD_MESSAGE
from streamstep_connectors.notify.delivery import MOST_GATHERED, DeliveryMetrics, Sender
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import StoppedError, StreamstepError

log = logging.getLogger(__name__)

MOST_WAITING = 100_000  # alerts for one target, from which the input waits for it
PATIENCE = 3  # times the timeout: how long a target that is waited for may go without progress

Undelivered = dict[str, list[Alert]]  # by target


class Senders:
    """A thread for each target. They begin with what an earlier run has left `undelivered`."""

    def __init__(
        self, settings: NotifySettings, undelivered: Undelivered, cooldowns: dict[str, Any]
    ) -> None:
        if not settings.targets:
            raise StreamstepError("--notify needs --config with a [notify.targets.NAME] table")
        self._settings, self._stop = settings, threading.Event()
        metrics = DeliveryMetrics(CollectorRegistry())
        self._queues = {
            name: _Queue(
                Sender(name, target, settings.timeout, self._stop, metrics), settings.gather
            )
            for name, target in settings.targets.items()
        }
        self._orphans = {n: alerts for n, alerts in undelivered.items() if n not in self._queues}
        for name, alerts in self._orphans.items():
            log.warning("%d alerts wait for target %s, which the config lacks", len(alerts), name)
        for name, queue in self._queues.items():
            queue.add(undelivered.get(name, []))
            queue.sender.cooldown.load(cooldowns.get(name, {}))

    def __enter__(self) -> Self:
        for queue in self._queues.values():
            threading.Thread(target=queue.run, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def send(self, alerts: list[Alert]) -> None:
        for queue in self._queues.values():
            queue.add(alerts)

    def undelivered(self) -> Undelivered:
        left = {name: queue.undelivered() for name, queue in self._queues.items()}
        return self._orphans | {name: alerts for name, alerts in left.items() if alerts}

    def cooldowns(self) -> dict[str, Any]:
        senders = (queue.sender for queue in self._queues.values())
        return {each.name: each.cooldown.save() for each in senders if each.target.cooldown}

    def make_room(self) -> None:
        """Wait while a target is far behind, and fail if it gets nowhere."""
        if not self._wait_for(MOST_WAITING):
            raise StreamstepError(f"over {MOST_WAITING:,} alerts are waiting: {self.failures()}")

    def finish(self) -> None:
        """Wait for as long as the targets make progress."""
        for queue in self._queues.values():
            queue.ending.set()
        self._wait_for(0)
        self._stop.set()
        for name, queue in self._queues.items():
            if queue.sender.n_too_old:
                log.info("alerts older than max_age of %s: %d", name, queue.sender.n_too_old)

    def failures(self, can_wait: bool = False) -> str:
        """How many alerts each target has not taken, and why; or nothing.

        If alerts `can_wait` for another run, quiet hours are no failure.
        """
        return ", ".join(
            f"{count:,} to {name} ({queue.last_error()})"
            for name, queue in self._queues.items()
            if (count := len(queue.undelivered()) + queue.n_dropped)
            and not (can_wait and queue.sender.is_quiet())
        )

    def _wait_for(self, most: int) -> bool:
        counts, deadline = None, Deadline()
        awake = [queue for queue in self._queues.values() if most or not queue.sender.is_quiet()]
        while max(now := [len(queue.waiting) for queue in awake], default=0) > most:
            if now != counts:
                counts, deadline = now, Deadline(PATIENCE * self._settings.timeout)
            elif deadline.has_passed:
                return False
            time.sleep(0.02)
        return True


class _Queue:
    """An alert stays in `waiting` until its target has answered for it."""

    def __init__(self, sender: Sender, gather: float) -> None:
        self.sender, self._gather = sender, gather
        self.waiting: dict[str, Alert] = {}
        self._refused: list[Alert] = []  # such as for a wrong key, which can be mended
        self.n_dropped, self._last_refusal = 0, ""
        self.ending, self._changed = threading.Event(), threading.Condition()

    def add(self, alerts: list[Alert]) -> None:
        with self._changed:
            self.waiting |= {alert.id: alert for alert in filter(self.sender.target.wants, alerts)}
            self._changed.notify()

    def undelivered(self) -> list[Alert]:
        with self._changed:
            return [*self._refused, *self.waiting.values()]

    def last_error(self) -> str:
        if self.sender.is_quiet():
            return "quiet hours; with --state they wait for a later run"
        return self.sender.last_error or self._last_refusal or "no answer yet"

    def run(self) -> None:
        with contextlib.suppress(StoppedError):
            while True:
                for message, refusal in self.sender.deliver(self._next_alerts()):
                    with self._changed:
                        self._last_refusal = (
                            self.sender.last_error if refusal else self._last_refusal
                        )
                        full = len(self._refused) > MOST_WAITING
                        if refusal in BAD_MESSAGE or (refusal and full):
                            self.n_dropped += len(message)
                        elif refusal:
                            self._refused += message
                        for alert in message:
                            del self.waiting[alert.id]

    def _next_alerts(self) -> list[Alert]:
        with self._changed:
            self._changed.wait_for(lambda: self.waiting)
        while self.sender.is_quiet():
            time.sleep(1)
        self.ending.wait(self._gather * (len(self.waiting) < MOST_GATHERED))
        with self._changed:
            return list(itertools.islice(self.waiting.values(), self.sender.most_gathered))
