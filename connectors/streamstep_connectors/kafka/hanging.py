"""Noticing a transaction that the broker has ended without telling all of its partitions.

It blocks committed readers there for good. Worse, the producer's next transaction would close it
with its own outcome, and so could double alerts that were aborted, or drop committed ones.
"""

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.errors import StreamstepError
from streamstep_connectors.kafka.admin import Admin, OpenTransaction

GROUP_OFFSETS = "__consumer_offsets"


def refuse_hanging(settings: KafkaSettings, admin: Admin) -> None:
    if hanging := find_hanging(settings, admin):
        places = ", ".join(
            f"{each.topic} partition {each.partition} offset {each.offset}" for each in hanging
        )
        raise StreamstepError(
            f"the broker has left a transaction hanging at {places}. Abort each with"
            ' kafka-transactions.sh, and reset the group\'s offsets: see "A hanging transaction"'
            " in docs/operations.md"
        )


def find_hanging(settings: KafkaSettings, admin: Admin) -> list[OpenTransaction]:
    """The group's transactions that are open in a partition, but not for their coordinator."""
    suspects = admin.open_transactions([*settings._written, GROUP_OFFSETS])
    ours = admin.enrolled({each.producer for each in suspects}, prefix=f"{settings.group}-")
    suspects = {
        each
        for each in suspects
        if each.producer in ours and (each.topic, each.partition) not in ours[each.producer]
    }
    # One that ended soundly between the two questions is closed by now.
    return sorted(suspects & admin.open_transactions({each.topic for each in suspects}))
