"""Starting the parts of `watch`, and stopping them all if one of them cannot go on."""

import contextlib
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
from streamstep_connectors.watch.page.api import Api
from streamstep_connectors.watch.page.server import Address, serving
from streamstep_connectors.watch.sources.source import Source
from streamstep_connectors.watch.store import Store

LONGEST_TURN = 120.0  # seconds for which the detection may be busy, before /healthz fails
SWITCH_INTERVAL = 0.0005  # seconds; each call of SQLite or a socket may wait this long for the GIL
LAST_DELIVERY = 2.0  # seconds that a request in flight is given at the end


def run_watch(
    sources: list[Source],
    config: Config,
    rules: Rules | None,
    path: Path,
    address: Address,
    stop: threading.Event,
) -> None:
    """Until `stop` is set. Without `rules`, the stored ones stay."""
    sys.setswitchinterval(SWITCH_INTERVAL)
    health, failures = Health(LONGEST_TURN), queue.SimpleQueue[BaseException]()

    def start(work: Callable[..., None], *arguments: object) -> threading.Thread:
        def guarded() -> None:
            try:
                work(*arguments)
            except StoppedError:
                pass
            except BaseException as error:
                failures.put(error)
                stop.set()

        (thread := threading.Thread(target=guarded, daemon=True)).start()
        return thread

    with contextlib.closing(Store(path)) as store, address.bound(config.watch) as listening:
        detection = Detection(store, rules, config.watch, health)
        with store.transaction():
            for source in sources:
                source.status.number, source.position = store.source(source.key)
        outboxes = _outboxes(store, config, rules or config, health, stop)
        detection.sources = [source.status for source in sources]
        detection.targets = config.notify.targets
        digests = Digests(store, config, detection.book, detection.prices, time.time())
        detection.make_digests = digests.make_due
        detection.on_alerts = lambda: [outbox.news.set() for outbox in outboxes]  # type: ignore[func-returns-value]
        for source in sources:
            detection.metrics.add_source(source.status)
        with serving(
            Api(store, detection, outboxes, health, config.wording()), listening, config.watch
        ):
            for source in sources:
                source.prepare(sources, store.files)
                start(source.run, detection.inbox, stop)
            senders = [start(outbox.run, stop) for outbox in outboxes]
            try:
                detection.run(stop)
            finally:
                stop.set()
                detection.on_alerts()
                for thread in senders:
                    thread.join(LAST_DELIVERY)
        if not failures.empty():
            raise failures.get()


def _outboxes(
    store: Store, config: Config, rules: Rules, health: Health, stop: threading.Event
) -> list[Outbox]:
    notify, metrics = config.notify, DeliveryMetrics(health.registry)
    follow_ups = watch_sends_follow_ups(rules)
    senders = senders_of(config, stop, metrics)
    outboxes = {
        s.name: Outbox(store, s, notify.gather, follow_ups, warns_early(rules)) for s in senders
    }
    for name, outbox in outboxes.items():
        metrics.waiting.labels(name).set_function(outbox.n_waiting)
    return list(outboxes.values())
