"""Delivery straight from `detect`, with no Kafka between."""

import contextlib
import queue
import threading
import time
from typing import Self

from prometheus_client import CollectorRegistry

from streamstep_connectors.config.targets import NotifySettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.delivery import MOST_GATHERED, DeliveryMetrics, Sender
from streamstep_connectors.service.errors import StoppedError, StreamstepError

MOST_WAITING = 100_000  # alerts for one target; more are not delivered, and the run then fails
TRIES_AT_THE_END = (
    3  # times the timeout: how long a target may go without progress, once input ends
)


class Senders:
    """A thread for each target. The context waits for them, and fails if any alert is left."""

    def __init__(self, settings: NotifySettings) -> None:
        if not settings.targets:
            raise StreamstepError("--notify needs --config with a [notify.targets.NAME] table")
        self._settings = settings
        self._ending, self._stop = threading.Event(), threading.Event()
        self._queues = {name: queue.Queue[Alert](MOST_WAITING) for name in settings.targets}
        self._wanted = dict.fromkeys(settings.targets, 0)
        self._delivered = dict.fromkeys(settings.targets, 0)
        metrics = DeliveryMetrics(CollectorRegistry())
        senders = [
            Sender(*t, settings.timeout, self._stop, metrics) for t in settings.targets.items()
        ]
        self._threads = [threading.Thread(target=self._run, args=[c], daemon=True) for c in senders]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._ending.set()
        delivered = None
        while delivered != self._delivered:
            delivered = dict(self._delivered)
            deadline = time.monotonic() + TRIES_AT_THE_END * self._settings.timeout
            for thread in self._threads:
                thread.join(max(0.0, deadline - time.monotonic()))
        self._stop.set()
        left = {name: count - delivered[name] for name, count in self._wanted.items()}
        account = ", ".join(f"{count:,} to {name}" for name, count in left.items() if count)
        if account and failure is None:
            raise StreamstepError(f"alerts were printed but not delivered: {account}")

    def send(self, alerts: list[Alert]) -> None:
        for name, target in self._settings.targets.items():
            for alert in filter(target._wants, alerts):
                self._wanted[name] += 1
                with contextlib.suppress(queue.Full):
                    self._queues[name].put_nowait(alert)

    def _run(self, sender: Sender) -> None:
        waiting = self._queues[sender.name]
        with contextlib.suppress(StoppedError):
            while not (self._ending.wait(0.05 * waiting.empty()) and waiting.empty()):
                if not waiting.empty():
                    self._ending.wait(self._settings.gather * (waiting.qsize() < MOST_GATHERED))
                    alerts = [waiting.get() for _ in range(min(waiting.qsize(), MOST_GATHERED))]
                    for message, refusal in sender.deliver(alerts):
                        self._delivered[sender.name] += 0 if refusal else len(message)
