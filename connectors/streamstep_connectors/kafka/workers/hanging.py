"""Noticing a transaction that the broker has ended without telling all of its partitions.

It blocks committed readers there for good. Worse, the producer's next transaction would close it
with its own outcome, and so could double alerts that were aborted, or drop committed ones.
"""

import contextlib

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.admin import Admin, Writer
from streamstep_connectors.service.errors import RetriableError, StreamstepError

GROUP_OFFSETS = "__consumer_offsets"


def refuse_hanging(settings: KafkaSettings, admin: Admin, own_id: str, joined: bool) -> None:
    if hanging := find_hanging(settings, admin, own_id, joined):
        places = ", ".join(
            f"{each.topic} partition {each.partition} offset {each.open_at}" for each in hanging
        )
        raise StreamstepError(
            f"the broker has left a transaction hanging at {places}. Abort each with"
            ' kafka-transactions.sh, and reset the group\'s offsets: see "A hanging transaction"'
            " in docs/guides/operate.md"
        )


def find_hanging(
    settings: KafkaSettings, admin: Admin, own_id: str, joined: bool = False
) -> list[Writer]:
    """The group's transactions that are open in a partition, though their coordinator is done.

    Topics other than the alerts topic are skipped while unavailable, so that alerts still flow.
    """
    writers = admin.writers(settings.alerts_topic)
    with contextlib.suppress(RetriableError):
        for topic in (
            settings.state_name,
            GROUP_OFFSETS,
            settings.dead_letters_name,
            *[settings.join_name] * joined,
        ):
            writers |= admin.writers(topic)
    # Our workers are known by their writes to the state topic. Other groups may share the other
    # topics, and the prefix of our transactional ids.
    workers = {each.producer for each in writers if each.topic == settings.state_name}
    unclosed = {
        each
        for each in writers
        if each.open_at >= 0 and (each.producer in workers or each.topic == settings.alerts_topic)
    }
    idle = admin.idle_producers({each.producer for each in unclosed})
    ours = {producer for producer, name in idle.items() if producer in workers or name == own_id}
    suspects = {each for each in unclosed if each.producer in ours}
    # Ask again: a transaction that ended normally between the two queries above is not hanging.
    topics = {each.topic for each in suspects}
    return sorted(each for topic in topics for each in suspects & admin.writers(topic))
