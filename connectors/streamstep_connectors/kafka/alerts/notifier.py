"""The notifier: alerts from Kafka to targets.

Each target has a thread and a consumer group of its own, so a dead one holds up no other. Its
offsets advance only past alerts that it took, or that are safe in the dead letters.
"""

import contextlib
import logging
import threading
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from streamstep_connectors.config.file import Config
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.kafka.alerts.alert_queue import AlertQueue, group_of
from streamstep_connectors.kafka.clients import client
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.starting import when_possible
from streamstep_connectors.notify.delivery import DeliveryMetrics, senders_of
from streamstep_connectors.service import probes
from streamstep_connectors.service.errors import RetriableError, StoppedError

log = logging.getLogger(__name__)

CHECK_EVERY = 1.0  # seconds


def run_notifier(config: Config, stop: threading.Event) -> None:
    notify, kafka = config.notify, config.kafka
    notify.require_targets()
    health = probes.Health(client.LONGEST_TURN)
    metrics = DeliveryMetrics(health.registry)

    def prepare() -> DeadLetters:
        admin.ensure(kafka.alerts_topic, kafka.partitions)
        for name in notify.targets if notify.start == "latest" else ():
            admin.begin_at_end(group_of(kafka, name), kafka.alerts_topic)
        return DeadLetters(kafka.dead_letters_name, admin.ensure_dead_letters())

    with probes.serving(health, config.http), contextlib.closing(Admin(kafka)) as admin:
        try:
            dead_letters = when_possible(prepare, health, stop)
        except StoppedError:
            return
        senders = senders_of(config, stop, metrics)
        queues = {
            each.name: AlertQueue(config, each, admin, dead_letters, stop) for each in senders
        }
        log.info("delivering %s to %s", kafka.alerts_topic, ", ".join(notify.targets))
        with ThreadPoolExecutor(len(queues)) as pool:
            loops = [pool.submit(queue.run) for queue in queues.values()]
            try:
                while not wait(loops, CHECK_EVERY, FIRST_EXCEPTION).done:
                    health.beat()
                    health.ready = bool(ends := _ends(admin, kafka.alerts_topic))
                    for name, queue in queues.items() if ends else ():
                        metrics.waiting.labels(name).set(queue.lag(ends))
            finally:
                stop.set()
        for each in loops:
            each.result()


def _ends(admin: Admin, topic: str) -> dict[int, int]:
    """The end offset of each partition; or nothing, if the cluster does not answer."""
    try:
        return admin.ends(topic, list(range(admin.partitions(topic))))
    except RetriableError:
        return {}
