"""The topics that a worker needs, made ready at its start and looked at again after failures."""

import logging

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.kafka.clients.admin import Admin

log = logging.getLogger(__name__)


class Topics:
    """`n_partitions` are those of the ticks. With `joined`, it writes to the join topic too."""

    def __init__(self, settings: KafkaSettings, admin: Admin, joined: bool) -> None:
        self._settings, self._admin, self._joined = settings, admin, joined
        self.n_partitions = admin.require(settings.ticks_topic)
        self._ensure(self.n_partitions)
        self._state_id = admin.topic_id(settings.state_name)
        numbers = list(range(self.n_partitions))
        if settings.start == "latest" and not any(
            admin.ends(settings.state_name, numbers).values()
        ):
            admin.begin_at_end(settings.group, settings.ticks_topic)

    def refresh(self) -> None:
        """Follow added partitions, and make any of our topics again that has been deleted."""
        count = self._admin.require(self._settings.ticks_topic)
        self._ensure(count)
        if count != self.n_partitions:
            log.warning("the ticks have %d partitions; a symbol that moves starts afresh", count)
            self.n_partitions = count

    def state_was_replaced(self) -> bool:
        """Whether the state topic has been deleted since this was last asked."""
        if self._admin.topic_id(self._settings.state_name) == self._state_id:
            return False
        self._admin.ensure_state(self.n_partitions)
        before, self._state_id = self._state_id, self._admin.topic_id(self._settings.state_name)
        return before != self._state_id

    def _ensure(self, n_partitions: int) -> None:
        settings, admin = self._settings, self._admin
        admin.ensure(settings.alerts_topic, n_partitions)
        admin.ensure_state(n_partitions)
        if self._joined:
            admin.ensure(settings.join_name, 1)
        self.dead_letters = DeadLetters(settings.dead_letters_name, admin.ensure_dead_letters())
