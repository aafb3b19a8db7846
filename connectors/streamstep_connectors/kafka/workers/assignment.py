"""The partitions that a worker holds, reconciled with the group after a rebalance or a failure.

A partition outlives a rebalance only if the group's offset is still this worker's own commit.
Whatever else was read under an earlier generation is read again.
"""

import logging
import threading
import time

from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.kafka.clients import client
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.client import Consumer
from streamstep_connectors.kafka.workers.metrics import WorkerMetrics
from streamstep_connectors.kafka.workers.partition import Partition
from streamstep_connectors.kafka.workers.restore import Restorer
from streamstep_connectors.kafka.workers.topics import Topics
from streamstep_connectors.service.errors import RetriableError, StoppedError
from streamstep_connectors.service.probes import Health

log = logging.getLogger(__name__)

LOOK_AGAIN = 0.5  # seconds between looks at a partition whose state seems lost


class Assignment:
    """While it is settled, `partitions` are the consumer's, under the generation `membership`."""

    def __init__(
        self,
        config: Config,
        admin: Admin,
        consumer: Consumer,
        health: Health,
        metrics: WorkerMetrics,
        stop: threading.Event,
        kind: type[Partition],
    ) -> None:
        self._kind = kind
        self._config, self._admin, self._consumer = config, admin, consumer
        self._health, self._metrics, self._stop = health, metrics, stop
        self.partitions: dict[int, Partition] = {}
        self.membership: object = None
        self.numbers: set[int] = set()
        self.rebalances = -1  # the consumer's count of rebalances when `numbers` were read
        self._settled, self._next_poll = False, 0.0
        self._restorer: Restorer | None = None

    def is_settled(self) -> bool:
        return self._settled and self.rebalances == self._consumer.rebalances

    def unsettle(self) -> None:
        self._settled = self._health.ready = False
        self._metrics.partitions.set(0)

    def read(self) -> bool:
        """Take the consumer's partitions and generation. False in the midst of a rebalance."""
        rebalances, numbers = self._consumer.rebalances, self._consumer.assignment()
        membership = self._consumer.membership()
        if numbers is None or membership is None or rebalances != self._consumer.rebalances:
            return False
        if rebalances != self.rebalances:
            self.close_restorer()
        self.rebalances, self.numbers, self.membership = rebalances, numbers, membership
        return True

    def settle(self, topics: Topics) -> None:
        """Restore what is missing. Once all is there, read on from the partitions' positions."""
        self._next_poll = time.monotonic() + client.LONGEST_TURN / 10
        self.partitions = {
            number: partition
            for number, partition in self.partitions.items()
            if number in self.numbers and self._is_current(partition)
        }
        for number in sorted(self.numbers - self.partitions.keys()):
            self._restore(number)
        if self.numbers != self.partitions.keys():
            self._stop.wait(LOOK_AGAIN)
            return
        self.close_restorer()
        for number, partition in self.partitions.items():
            partition.follow(self._rules(topics.n_partitions), self._config.messages)
            partition.note_partitions(topics.n_partitions)
            self._consumer.seek(number, partition.position)
        self._settled = True
        log.info("working on partitions %s", sorted(self.numbers))

    def close_restorer(self) -> None:
        if self._restorer:
            self._restorer.close()
            self._restorer = None

    def _is_current(self, partition: Partition) -> bool:
        if partition.commit is None:
            return not partition.in_doubt and partition.rebalances == self.rebalances
        if partition.only_copy:  # not restorable; the offset shows if `unsent` has committed
            partition.save_all_again()
        elif partition.in_doubt:
            return False
        return self._consumer.committed(partition.number) == partition.commit

    def _restore(self, number: int) -> None:
        self._restorer = self._restorer or Restorer(
            self._config, self._admin, self._heartbeat, self._kind
        )
        began = time.monotonic()
        if partition := self._restorer.restore(number, self._consumer.committed):
            partition.rebalances = self.rebalances
            self.partitions[number] = partition
            seconds, symbols = time.monotonic() - began, partition.book.counts["symbols"]
            self._metrics.restore.observe(seconds)
            log.info(
                "partition %d: %d symbols at offset %d, restored in %.2f s",
                *(number, symbols, partition.position, seconds),
            )

    def _heartbeat(self) -> None:
        self._health.beat()
        if self._stop.is_set():
            raise StoppedError
        if time.monotonic() > self._next_poll:  # or a long restore gets the worker evicted
            self._consumer.poll(0)
            self._next_poll = time.monotonic() + client.LONGEST_TURN / 10
            if self._consumer.rebalances != self.rebalances:
                raise RetriableError("the group has rebalanced during a restore")

    def _rules(self, n_partitions: int) -> Rules:
        """Each partition has an equal share of the symbols, so that any worker could hold all."""
        share = max(1, self._config.monitor.max_symbols // n_partitions)
        monitor = self._config.monitor.model_copy(update={"max_symbols": share})
        return self._config.rules.model_copy(update={"monitor": monitor})
