"""The second stage of the workers, which reads the join topic and runs the joint stages.

It is a worker like any other, in a group of its own, so the same rules make it exactly-once.
"""

from typing import Any

import numpy as np

from streamstep_connectors.config.file import Config
from streamstep_connectors.feeds.decode import Decoded
from streamstep_connectors.kafka.workers.partition import Outcome, Partition, Polled
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.monitor import packed_ticks
from streamstep_connectors.service.errors import StreamstepError


def join_config(config: Config) -> Config:
    kafka = config.kafka
    try:
        kafka.check_topics(kafka.join_name, kafka.join_state_name)
    except ValueError as error:
        raise StreamstepError(f"kafka: {error}") from None
    names = {"group": f"{kafka.group}-join", "ticks_topic": kafka.join_name, "start": "earliest"}
    names |= {"state_topic": kafka.join_state_name, "dead_letter_topic": kafka.dead_letters_name}
    return config.model_copy(update={"kafka": kafka.model_copy(update=names)})


class JoinPartition(Partition):
    IS_JOIN = True

    def decode(self, records: list[Any]) -> Polled:
        """The records are few and packed, so they are kept, and read when they are processed."""
        nothing = Decoded(TickBatch.from_ticks([]), np.empty(0, np.intp), [], 0, 0)
        return self._polled(records, nothing, dict(enumerate(records)))

    def process(self, polls: list[Polled]) -> Outcome:
        self._advance(polls)
        alerts, faults = [], []
        for record in (record for polled in polls for record in polled.kept.values()):
            try:
                ticks, source = packed_ticks.unpack(self._fields.value(record) or b"")
            except ValueError as error:
                faults.append((record, str(error)))
                continue
            alerts += self.book.take_joint(ticks, source)
        return Outcome(alerts, faults, [], {}, polls[0].time, True, None)
