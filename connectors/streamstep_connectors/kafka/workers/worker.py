"""The worker: ticks in, alerts out, exactly once.

One turn:

1. Gather records until a commit is due, and only decode them. If the group rebalances
   meanwhile, throw them away: the detectors are still at the committed offsets.
2. Process them. The detectors are now ahead of what is committed.
3. In one transaction, send state, alerts, dead letters and ticks for the join; wait until all are
   stored; send the offsets under the generation in which the records were read; commit.
4. If any of that fails, the partitions it touched are in doubt, and are restored from Kafka.
"""

import contextlib
import gc
import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from streamstep_connectors.config.file import Config
from streamstep_connectors.feeds.formats import make_decoder
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka.clients import client, libraries
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.client import OURS, Commit, FencedError
from streamstep_connectors.kafka.clients.starting import when_possible
from streamstep_connectors.kafka.workers.assignment import Assignment
from streamstep_connectors.kafka.workers.fencing import fence_last_owners
from streamstep_connectors.kafka.workers.hanging import refuse_hanging
from streamstep_connectors.kafka.workers.join import JoinPartition, join_config
from streamstep_connectors.kafka.workers.metrics import WorkerMetrics
from streamstep_connectors.kafka.workers.partition import Partition, Polled
from streamstep_connectors.kafka.workers.placement import Placement
from streamstep_connectors.kafka.workers.placement_topic import PlacementTopic
from streamstep_connectors.kafka.workers.topics import Topics
from streamstep_connectors.monitor.joint.stages import JointStages
from streamstep_connectors.service import probes
from streamstep_connectors.service.errors import RetriableError, StoppedError, StreamstepError

log = logging.getLogger(__name__)

LARGEST_WINDOW = 32_768  # a track must fit in Kafka's usual record of 1 MB
IDLE_POLL = 0.2  # seconds
BEHIND = 1.0  # seconds of gathering while a backlog is being worked off, to spend less on commits
FULL_POLL = 2000  # records in one poll that show a backlog
MOST_BYTES = 32 * 2**20  # gathered for one transaction
CHECK_EVERY = 2.0  # seconds between looks at the lag, which also show whether the broker is there
FENCINGS, FENCING_SPAN = 3, 60.0  # so many in so many seconds mean that two workers share a name

Gathered = dict[int, list[Polled]]


def run_worker(config: Config, stop: threading.Event) -> None:
    """Work until `stop` is set, then snapshot and leave the group."""
    if any((s.window or 0) > LARGEST_WINDOW for s in (config.detector, *config.symbols.values())):
        raise StreamstepError(f"with Kafka, a detector's window can be {LARGEST_WINDOW:,} at most")
    health = probes.Health(client.LONGEST_TURN)
    metrics = WorkerMetrics(health.registry)
    metrics.expect(config.monitor)
    with contextlib.ExitStack() as stack:
        stack.enter_context(probes.serving(health, config.http))
        admin = stack.enter_context(contextlib.closing(Admin(config.kafka)))
        stack.enter_context(contextlib.suppress(StoppedError))
        worker = when_possible(lambda: _Worker(config, admin, health, metrics, stop), health, stop)
        stack.enter_context(contextlib.closing(worker))
        stack.enter_context(_seldom_collecting())
        if JointStages(config):
            stack.enter_context(_joining(config, health, metrics, stop))
        worker.run()


@contextlib.contextmanager
def _joining(
    config: Config, health: probes.Health, metrics: WorkerMetrics, stop: threading.Event
) -> Iterator[None]:
    """Run the second stage on a thread. All workers subscribe, and one is assigned the join."""
    config, metrics = join_config(config), metrics.of_the_join()
    health.parts.append(part := probes.Health(client.LONGEST_TURN))

    def work(admin: Admin) -> None:
        def prepare() -> _Worker:
            return _Worker(config, admin, part, metrics, stop, JoinPartition)

        try:
            with contextlib.closing(when_possible(prepare, part, stop)) as worker:
                worker.run()
        finally:
            stop.set()

    with contextlib.closing(Admin(config.kafka)) as admin, ThreadPoolExecutor(1) as thread:
        working = thread.submit(work, admin)
        try:
            yield
        finally:
            stop.set()
        working.result()


class _Worker:
    def __init__(
        self,
        config: Config,
        admin: Admin,
        health: probes.Health,
        metrics: WorkerMetrics,
        stop: threading.Event,
        kind: type[Partition] = Partition,
    ) -> None:
        self._config, self._kafka = config, config.kafka
        self._admin, self._health, self._stop = admin, health, stop
        self._metrics = metrics
        self._joined = bool(JointStages(config)) and not kind.IS_JOIN
        self._topics = Topics(self._kafka, admin, self._joined)
        self._metadata = OURS + uuid.uuid4().hex
        self._name = f"{self._kafka.group}-{self._kafka.instance or uuid.uuid4().hex}"
        self._producer: client.Producer | None = None
        self._consumer = libraries.open_consumer(self._kafka, self._kafka.group)
        # So that a missing extra fails now, and not once partitions are given.
        make_decoder(config.messages, config.registry, self._consumer.fields)
        self._consumer.subscribe(self._kafka.ticks_topic)
        self._assignment = Assignment(config, admin, self._consumer, health, metrics, stop, kind)
        self._next_check = self._next_hanging_check = self._next_snapshot = self._last_commit = 0.0
        self._fencings: deque[float] = deque(maxlen=FENCINGS)
        self._placement = Placement(lambda: self._count_incident("split_symbol"))
        self._placement_topic = (
            None if kind.IS_JOIN else PlacementTopic(self._kafka, admin, self._placement)
        )

    def run(self) -> None:
        log.info("%s reads %s at %s", self._name, self._kafka.ticks_topic, self._kafka.brokers)
        pause = 0.0
        while not self._stop.wait(pause):
            self._health.beat()
            try:
                self._turn()
                pause = 0.0
            except RetriableError as error:
                self._note_failure(error)
                pause = min(2 * pause + 0.05, 2.0)
            except StoppedError:
                break
        self._health.ready = False
        with contextlib.suppress(RetriableError):
            for number, partition in self._assignment.partitions.items():
                if partition.unsaved_for() and self._assignment.is_settled():
                    self._commit({}, {number})
        log.info("stopped")

    def close(self) -> None:
        self._consumer.close()
        self._assignment.close_restorer()
        if self._placement_topic:
            self._placement_topic.close()
        if self._producer:
            self._producer.close()

    def _turn(self) -> None:
        if self._producer is None:  # under the same id, which ends whatever the last one left open
            self._producer = libraries.open_producer(self._kafka, self._name)
        gathered = self._gather()
        if not self._assignment.is_settled():
            self._settle()
            return
        partitions = self._assignment.partitions
        due = {number for number, partition in partitions.items() if partition.must_snapshot}
        stalest = max(partitions.values(), key=Partition.unsaved_for, default=None)
        interval, now = self._kafka.snapshot_interval, time.monotonic()
        if stalest and stalest.unsaved_for() > interval and now > self._next_snapshot:
            due.add(stalest.number)  # one at a time and spread out, so that no backlog builds up
            self._next_snapshot = now + interval / len(partitions) / 2
        if gathered or due or any(partition.has_news for partition in partitions.values()):
            self._commit(gathered, due)
        if time.monotonic() > self._next_check:
            self._check()

    def _gather(self) -> Gathered:
        gathered: Gathered = {}
        size, began = 0, time.monotonic()
        fetched = self._consumer.poll(IDLE_POLL)
        while fetched and self._assignment.is_settled():
            for number, records in fetched.items():
                polled = self._assignment.partitions[number].decode(records)
                gathered.setdefault(number, []).append(polled)
                size += polled.size
            now, behind = time.monotonic(), sum(map(len, fetched.values())) >= FULL_POLL
            left = self._last_commit + self._kafka.commit_interval - now
            if size > MOST_BYTES or (left <= 0 and not (behind and now < began + BEHIND)):
                break
            fetched = self._consumer.poll(max(left, client.FETCH_WAIT / 1000))
        return gathered

    def _settle(self) -> None:
        assignment, rebalances = self._assignment, self._assignment.rebalances
        assignment.unsettle()
        if not assignment.read():
            return
        if assignment.rebalances != rebalances:
            self._fencings.clear()  # being fenced in a rebalance is no sign of a duplicate name
        self._topics.refresh()
        self._check_state_topic()
        self._check_hanging()
        with contextlib.suppress(RetriableError):  # it only saves time
            fence_last_owners(self._kafka, self._admin, assignment.numbers, self._name)
        assignment.settle(self._topics)
        self._next_check = 0.0

    def _commit(self, gathered: Gathered, snapshots: set[int]) -> None:
        self._last_commit = time.monotonic()
        wanted, partitions = gathered.keys() | snapshots, self._assignment.partitions
        touched = [each for each in partitions.values() if each.number in wanted or each.has_news]
        for partition in touched:
            partition.in_doubt = True
            if partition.number in gathered:
                partition.unsent.append(partition.process(gathered[partition.number]))
        offsets = {each.number: Commit(each.position, self._metadata) for each in touched}
        producer, self._producer = self._producer, None
        assert producer is not None
        try:
            producer.begin()
            for record in self._records(touched, snapshots):
                producer.send(record)
            producer.flush()
            producer.commit(self._kafka.ticks_topic, offsets, self._assignment.membership)
        except BaseException:
            producer.abort()
            producer.close()  # after an abort, kafka-python would send the same offsets again
            raise
        self._producer = producer
        self._account(touched)
        for partition in touched:
            partition.note_commit(offsets[partition.number])

    def _records(self, touched: list[Partition], snapshots: set[int]) -> Iterator[Outgoing]:
        kafka, fields, dead_letters = self._kafka, self._consumer.fields, self._topics.dead_letters
        yield from (partition.position_record() for partition in touched)
        for partition in touched:
            for outcome in partition.unsent:
                for alert in outcome.alerts:
                    body = alert.model_dump_json().encode()
                    yield Outgoing(kafka.alerts_topic, alert.symbol.encode(), body)
                for record, reason in outcome.faults:
                    yield dead_letters.of(
                        record, fields, kafka.ticks_topic, partition.number, reason
                    )
            yield from partition.join_records()
        for partition in touched:
            if partition.number in snapshots or partition.must_snapshot:
                yield from partition.snapshot_records()

    def _account(self, committed: list[Partition]) -> None:
        for partition in committed:
            for kind, what in partition.losses:
                log.warning("partition %d: %s", partition.number, what)
                self._count_incident(kind)
            for outcome in partition.unsent:
                self._metrics.count(outcome)
                if outcome.faults:
                    self._topics.dead_letters.log_rarely(partition.number, outcome.faults[0][1])
                if self._topics.n_partitions > 1:
                    self._placement.note_here(partition.number, outcome.symbols, not outcome.keyed)
        if times := [outcome.time for partition in committed for outcome in partition.unsent]:
            self._metrics.latency.observe(max(0.0, time.time() - min(times) / 1000))

    def _check_gaps(self) -> None:
        """Skipped offsets are normal, unless retention has overtaken the worker."""
        partitions = self._assignment.partitions
        gaps = {number: p.gap for number, p in partitions.items() if p.gap is not None}
        for number, first in self._admin.starts(self._kafka.ticks_topic, list(gaps)).items():
            partitions[number].gap = None
            if first > gaps[number] + 1:
                lost = f"ticks from offset {gaps[number]} expired unread"
                partitions[number].losses.append(("ticks_expired", lost))
                partitions[number].must_snapshot = True

    def _check_state_topic(self) -> None:
        if self._topics.state_was_replaced():
            log.warning("topic %s was deleted; saving all detectors again", self._kafka.state_name)
            self._count_incident("state_deleted")
            for partition in self._assignment.partitions.values():
                partition.save_all_again()

    def _check_hanging(self) -> None:
        self._next_hanging_check = time.monotonic() + self._kafka.transaction_timeout
        refuse_hanging(self._kafka, self._admin, self._name, self._joined)

    def _check(self) -> None:
        self._check_state_topic()
        self._check_gaps()
        if time.monotonic() > self._next_hanging_check:
            with contextlib.suppress(RetriableError):  # no reason to stop work that is going well
                self._check_hanging()
        partitions = self._assignment.partitions
        ends = self._admin.ends(self._kafka.ticks_topic, list(partitions))
        positions = {
            number: max(partition.position, self._consumer.position(number))
            for number, partition in partitions.items()
        }
        for number, end in ends.items():
            partitions[number].note_end(end, positions[number])
        self._metrics.lag.set(sum(max(0, ends[number] - positions[number]) for number in ends))
        self._metrics.symbols.set(sum(p.book.counts["symbols"] for p in partitions.values()))
        self._metrics.partitions.set(len(partitions))
        self._next_check = time.monotonic() + CHECK_EVERY
        self._health.ready = True

    def _note_failure(self, error: RetriableError) -> None:
        log.warning("will try again: %s", error)
        self._count_incident("setback")
        self._assignment.unsettle()
        self._assignment.close_restorer()
        if isinstance(error, FencedError) and self._kafka.instance:
            self._fencings.append(now := time.monotonic())
            if len(self._fencings) == FENCINGS and now - self._fencings[0] < FENCING_SPAN:
                raise StreamstepError(f"another worker has kafka.instance {self._kafka.instance!r}")

    def _count_incident(self, kind: str) -> None:
        self._metrics.incidents.labels(kind).inc()


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Run the garbage collector less often: records are many, short-lived and free of cycles.

    The client does leave cycles, and a threshold of 200,000 objects would pause alerts for 150 ms.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(25_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
