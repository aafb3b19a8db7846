"""Starting the parts of `watch`, changing them with the config, and stopping them all together."""

import contextlib
import logging
import queue
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules, warns_early, watch_sends_follow_ups
from streamstep_connectors.notify.delivery import DeliveryMetrics, senders_of
from streamstep_connectors.service.errors import StoppedError
from streamstep_connectors.service.probes import Health
from streamstep_connectors.watch.detection import Detection
from streamstep_connectors.watch.digests import Digests
from streamstep_connectors.watch.outbox import Outbox
from streamstep_connectors.watch.page.parts import Parts
from streamstep_connectors.watch.page.server import Address, serving
from streamstep_connectors.watch.reloading import Plan, Reloader
from streamstep_connectors.watch.sources.source import Source
from streamstep_connectors.watch.storage.store import Store

log = logging.getLogger(__name__)

LONGEST_TURN = 120.0  # seconds for which the detection may be busy, before /healthz fails
SWITCH_INTERVAL = 0.0005  # seconds; each call of SQLite or a socket may wait this long for the GIL
LAST_DELIVERY = 2.0  # seconds that a request in flight is given at the end


class Service:
    """If any thread fails, all stop. The thread that detects also applies a changed config."""

    def __init__(
        self,
        make_plan: Callable[[], Plan],
        config: Path | None,
        address: Address,
        stop: threading.Event,
    ) -> None:
        def checked_plan() -> Plan:
            address.check((plan := make_plan()).config.watch)
            return plan

        self._reloader, self._first_plan = Reloader(config, checked_plan), checked_plan()
        self._address, self._stop = address, stop
        self._failures = queue.SimpleQueue[BaseException]()
        self._sources: dict[Source, threading.Event] = {}  # each with the event that stops it
        self._outboxes: dict[str, Outbox] = {}  # the latest of each target that there has been
        self._stop_sending, self._sending_by = threading.Event(), object()

    def run(self, path: Path) -> None:
        """Until `stop` is set."""
        sys.setswitchinterval(SWITCH_INTERVAL)
        health, plan = Health(LONGEST_TURN), self._first_plan
        with contextlib.closing(Store(path)) as store, self._address.bound() as listening:
            detection = Detection(store, plan.rules, plan.config.watch, health)
            self._parts = Parts(store, detection, self._reloader, health, plan.config)
            self._metrics = DeliveryMetrics(health.registry)
            detection.on_alerts, detection.look_at_config = self._parts.wake_outboxes, self._reload
            self._start(self._stop_all_with_the_service)
            self._apply(plan)
            try:
                with serving(self._parts, listening):
                    detection.run(self._stop)
            finally:
                self._stop.set()
                for outbox in self._parts.outboxes:
                    outbox.has_ended.wait(LAST_DELIVERY)
        if not self._failures.empty():
            raise self._failures.get()

    def _stop_all_with_the_service(self) -> None:
        self._stop.wait()
        for stop in [*self._sources.values(), self._stop_sending]:
            stop.set()
        self._parts.wake_outboxes()

    def _reload(self) -> None:
        if plan := self._reloader.changed_plan():
            detection = self._parts.detection
            detection.set_rules(plan.rules or detection.book.rules)
            self._apply(plan)
            detection.actions.note_reload(self._reloader.describe()["name"])
            log.info("%s has been read again, and applies from now", self._reloader.path)

    def _apply(self, plan: Plan) -> None:
        """All of it but its rules."""
        config, store, detection = plan.config, self._parts.store, self._parts.detection
        self._parts.config, detection.targets = config, config.notify.targets
        digests = Digests(store, config, detection.book, detection.prices, time.time())
        detection.make_digests = digests.make_due
        self._set_targets(config, plan.rules or config)
        self._set_sources(plan)
        if self._stop.is_set():
            self._stop_all_with_the_service()

    def _set_sources(self, plan: Plan) -> None:
        """An unchanged source keeps running. A changed one restarts from its committed position."""
        store, detection = self._parts.store, self._parts.detection
        running = {source.key: source for source in self._sources}
        sources = [
            old if (old := running.get(new.key)) and old.made_of == new.made_of else new
            for new in plan.sources
        ]
        if retired := [source for source in self._sources if source not in sources]:
            for source in retired:
                self._sources[source].set()
            detection.take_backlog()
            for source in retired:
                source.status.is_retired = True
        fresh = [source for source in sources if source not in self._sources]
        self._sources = {each: self._sources.get(each) or threading.Event() for each in sources}
        with store.transaction():
            for source in fresh:
                source.status.number, source.position = store.source(source.key)
        detection.set_sources([source.status for source in sources], plan.config.watch)
        for source in fresh:
            source.prepare(sources, store.files)
            self._start(source.run, detection.inbox, self._sources[source])

    def _set_targets(self, config: Config, rules: Rules) -> None:
        wanted = watch_sends_follow_ups(rules), warns_early(rules)
        if (sending_by := (config.notify, config.wording(), wanted)) == self._sending_by:
            return
        self._stop_sending.set()
        self._parts.wake_outboxes()
        self._sending_by, self._stop_sending, outboxes = sending_by, threading.Event(), []
        self._metrics.clear_gauges()
        for sender in senders_of(config, self._stop_sending, self._metrics):
            outboxes.append(
                outbox := Outbox(self._parts.store, sender, config.notify.gather, *wanted)
            )
            self._metrics.waiting.labels(sender.name).set_function(outbox.n_waiting)
            self._start(outbox.run, self._stop_sending, self._outboxes.get(sender.name))
            self._outboxes[sender.name] = outbox
        self._parts.outboxes = outboxes

    def _start(self, work: Callable[..., None], *arguments: object) -> None:
        def guarded() -> None:
            try:
                work(*arguments)
            except StoppedError:
                pass
            except BaseException as error:
                self._failures.put(error)
                self._stop.set()

        threading.Thread(target=guarded, daemon=True).start()
