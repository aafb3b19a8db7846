"""Ending the transaction that a partition's last owner has left open, without waiting it out."""

import logging
import time

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients import libraries
from streamstep_connectors.kafka.clients.admin import Admin, Writer

log = logging.getLogger(__name__)

GRACE = 0.5  # seconds for an owner that is still alive to end it by itself


def fence_last_owners(
    settings: KafkaSettings, admin: Admin, numbers: set[int], own_id: str
) -> None:
    """Taking a producer's id aborts its transaction, or completes one that it has committed.

    Every transaction begins by writing to the state topic, so that is where one is seen.
    """

    def unfinished() -> set[Writer]:
        writers = admin.writers(settings.state_name)
        return {each for each in writers if each.open_at >= 0 and each.partition in numbers}

    if not (before := unfinished()):
        return
    time.sleep(GRACE)
    for name in admin.ongoing_transactions({each.producer for each in before & unfinished()}):
        if name != own_id and name.startswith(f"{settings.group}-"):
            log.info("ending the transaction that %s has left open", name)
            libraries.open_producer(settings, name).close()
