"""Delivery straight from `detect`, with no Kafka between."""

import contextlib
import itertools
import logging
import threading
import time
from typing import Any, Self

from prometheus_client import CollectorRegistry

from streamstep_connectors.config.file import Config
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.cooldown import entries_of
from streamstep_connectors.notify.delivery import DeliveryMetrics, Sender, senders_of
from streamstep_connectors.notify.queue import SetAside
from streamstep_connectors.notify.receipts import Receipts
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import StoppedError, StreamstepError

log = logging.getLogger(__name__)

MOST_WAITING = 100_000  # alerts queued for one target, above which reading the input pauses
PATIENCE = 3  # times the timeout: how long a target that is waited for may go without progress
PARTS = "undelivered", "set_aside", "cooldowns"  # of what a state file keeps, each by target


class Senders:
    """A thread for each target. They go on from what an earlier run has `kept`."""

    def __init__(self, config: Config, kept: dict[str, Any], receipts: Receipts) -> None:
        settings = config.notify
        if not settings.targets:
            raise StreamstepError("--notify needs --config with a [notify.targets.NAME] table")
        self.settings, self._stop, self._kept = settings, threading.Event(), kept
        senders = senders_of(config, self._stop, DeliveryMetrics(CollectorRegistry()))
        self._queues = [_Queue(sender, settings.gather, kept, receipts) for sender in senders]
        for name in kept.get("undelivered", {}).keys() - settings.targets.keys():
            count = len(kept["undelivered"][name])
            log.warning("%d alerts wait for target %s, which the config lacks", count, name)

    def __enter__(self) -> Self:
        for queue in self._queues:
            threading.Thread(target=queue.run, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def send(self, alerts: list[Alert]) -> None:
        for queue in self._queues:
            queue.add(alerts)

    def save(self) -> dict[str, Any]:
        saved = {part: dict(self._kept.get(part, {})) for part in PARTS}
        for queue in self._queues:
            for part, content in zip(PARTS, queue.save(), strict=True):
                saved[part][queue.sender.name] = content
        return {part: {n: each for n, each in saved[part].items() if each} for part in PARTS}

    def make_room(self) -> None:
        """Wait while a target is far behind, and fail if it gets nowhere."""
        if not self._wait_for(MOST_WAITING):
            raise StreamstepError(f"over {MOST_WAITING:,} alerts are waiting: {self.failures()}")

    def finish(self) -> None:
        """Wait for as long as the targets make progress."""
        for queue in self._queues:
            queue.ending.set()
        self._wait_for(0)
        self._stop.set()
        for sender in (queue.sender for queue in self._queues):
            if count := sender.counts["too_old"]:
                log.info("alerts older than max_age of %s: %d", sender.name, count)

    def failures(self, can_wait: bool = False) -> str:
        """How many alerts each target has not taken, and why; or nothing.

        If alerts `can_wait` for another run, quiet hours are no failure.
        """
        return ", ".join(
            f"{count:,} to {queue.sender.name} ({queue.why_not()})"
            for queue in self._queues
            if (count := len(queue.waiting) + queue.sender.counts["refused"])
            and not (can_wait and queue.sender.target.is_quiet())
        )

    def _wait_for(self, most: int) -> bool:
        counts, deadline = None, Deadline()
        awake = [queue for queue in self._queues if most or not queue.sender.target.is_quiet()]
        while behind := [queue for queue in awake if len(queue.waiting) > most]:
            if (now := [len(queue.waiting) for queue in awake]) != counts:
                counts, deadline = now, Deadline(PATIENCE * self.settings.timeout)
            failures = [queue.sender.failure for queue in behind]
            if deadline.has_passed or all(each and each.needs_mending for each in failures):
                return False
            time.sleep(0.02)
        return True


class _Queue:
    MOST_REPEATED = 1

    def __init__(
        self, sender: Sender, gather: float, kept: dict[str, Any], receipts: Receipts
    ) -> None:
        self.sender, self._gather, self._receipts = sender, gather, receipts
        undelivered, set_aside, cooldowns = (kept.get(part, {}).get(sender.name) for part in PARTS)
        self._set_aside, self._cooldowns = list(set_aside or ()), dict(entries_of(cooldowns or {}))
        self.ending, self._changed = threading.Event(), threading.Condition()
        self.waiting: dict[str, Alert] = {}
        self.add([Alert.model_validate_json(text) for text in undelivered or ()])

    def run(self) -> None:
        with contextlib.suppress(StoppedError):
            self.sender.run(self, self._cooldowns)

    def add(self, alerts: list[Alert]) -> None:
        wanted = filter(self.sender.target.wants, alerts)
        with self._changed:
            self.waiting |= {
                a.id: a for a in wanted if not self._receipts.has(self.sender.name, a.id)
            }
            self._changed.notify()

    def take(self, most: int) -> list[Alert]:
        with self._changed:
            if not self._changed.wait_for(lambda: self.waiting, 1):
                return []
        self.ending.wait(self._gather * (len(self.waiting) < most))
        with self._changed:
            return list(itertools.islice(self.waiting.values(), most))

    def acknowledge(self, count: int, set_aside: list[SetAside], cooldowns: dict[str, Any]) -> None:
        with self._changed:
            done = list(itertools.islice(self.waiting, count))
            self._receipts.add(self.sender.name, {*done} - {each.alert.id for each in set_aside})
            self._set_aside += [each.save() for each in set_aside]
            self._cooldowns |= cooldowns
            for key in (key for key, value in cooldowns.items() if value is None):
                del self._cooldowns[key]
            for alert_id in done:
                del self.waiting[alert_id]

    def rest(self) -> None:
        pass

    def save(self) -> tuple[list[str], list[Any], dict[str, Any]]:
        with self._changed:
            undelivered = [alert.model_dump_json() for alert in self.waiting.values()]
            return undelivered, list(self._set_aside), dict(self._cooldowns)

    def why_not(self) -> str:
        if self.sender.target.is_quiet():
            return "quiet hours; with --state they wait for a later run"
        if self.sender.failure:
            return self.sender.failure.words
        return self._set_aside[-1][1] if self.sender.counts["refused"] else "no answer yet"
