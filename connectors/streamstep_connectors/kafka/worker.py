"""The worker: ticks in, alerts out, exactly once.

One turn:

1. Gather records until a commit is due, and only decode them. If the group rebalances
   meanwhile, throw them away: the detectors are still at the committed offsets.
2. Process them. The detectors are now ahead of what is committed.
3. In one transaction, send alerts, dead letters and state; wait until all are stored; send the
   offsets under the generation in which the records were read; commit.
4. If any of that fails, forget the partitions it touched, and restore them from Kafka.
"""

import contextlib
import gc
import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator

from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.feeds.formats import make_decoder
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka import client, libraries
from streamstep_connectors.kafka.admin import Admin
from streamstep_connectors.kafka.client import Commit, FencedError
from streamstep_connectors.kafka.hanging import refuse_hanging
from streamstep_connectors.kafka.metrics import WorkerMetrics
from streamstep_connectors.kafka.partition import Arrival, Outcome, Partition
from streamstep_connectors.kafka.placement import Placement
from streamstep_connectors.kafka.placement_topic import PlacementTopic
from streamstep_connectors.kafka.restore import OURS, Restorer
from streamstep_connectors.service import probes
from streamstep_connectors.service.errors import RetriableError, StoppedError, StreamstepError

log = logging.getLogger(__name__)

LARGEST_WINDOW = 32_768  # a track must fit in Kafka's usual record of 1 MB
IDLE_POLL = 0.2  # seconds
BEHIND = 0.5  # seconds of gathering while a backlog is being worked off, to spend less on commits
FULL_POLL = 2000  # records in one poll that show a backlog
MOST_GATHERED = 32 * 2**20  # bytes
CHECK_EVERY = 2.0  # seconds between looks at the lag, which also show whether the broker is there
FENCINGS, FENCING_SPAN = 3, 60.0  # so many in so many seconds mean that two workers share a name

Gathered = dict[int, list[Arrival]]


def run_worker(config: Config, stop: threading.Event) -> None:
    """Work until `stop` is set, then snapshot and leave the group."""
    if any((s.window or 0) > LARGEST_WINDOW for s in (config.detector, *config.symbols.values())):
        raise StreamstepError(f"with Kafka, a detector's window can be {LARGEST_WINDOW:,} at most")
    health = probes.Health(client.LONGEST_TURN)
    metrics = WorkerMetrics(health.registry)
    with probes.serving(health, config.http), contextlib.closing(Admin(config.kafka)) as admin:
        try:
            worker = _Worker(config, admin, health, metrics, stop)
        except RetriableError as error:
            raise StreamstepError(f"Kafka at {config.kafka.brokers}: {error}") from None
        with contextlib.closing(worker):
            worker.run()


class _Worker:
    def __init__(
        self,
        config: Config,
        admin: Admin,
        health: probes.Health,
        metrics: WorkerMetrics,
        stop: threading.Event,
    ) -> None:
        self._config, self._kafka = config, config.kafka
        self._admin, self._health, self._stop = admin, health, stop
        self._metrics = metrics
        self._n_partitions = admin.require(self._kafka.ticks_topic)
        admin.ensure(self._kafka.alerts_topic, self._n_partitions)
        admin.ensure_state(self._n_partitions)
        numbers = list(range(self._n_partitions))
        if self._kafka.start == "latest" and not any(
            admin.ends(self._kafka._state, numbers).values()
        ):
            admin.begin_at_end(self._kafka.group, self._kafka.ticks_topic)
        self._dead_letters = DeadLetters(self._kafka._dead_letters, admin.ensure_dead_letters())

        self._metadata = OURS + uuid.uuid4().hex
        self._name = f"{self._kafka.group}-{self._kafka.instance or uuid.uuid4().hex}"
        self._producer: client.Producer | None = libraries.open_producer(self._kafka, self._name)
        self._consumer = libraries.open_consumer(self._kafka, self._kafka.group)
        # So that a missing extra fails now, and not once partitions are given.
        make_decoder(config.messages, config.registry, self._consumer.fields)
        self._consumer.subscribe(self._kafka.ticks_topic)
        self._partitions: dict[int, Partition] = {}
        self._settled = -1  # the consumer's count of rebalances when the partitions last matched it
        self._membership: object = None
        self._next_check = self._next_hanging_check = self._next_snapshot = self._last_commit = 0.0
        self._fencings: deque[float] = deque(maxlen=FENCINGS)
        self._placement = Placement(lambda: self._count_incident("split_symbol"))
        self._placement_topic = PlacementTopic(self._kafka, admin, self._placement)

    def run(self) -> None:
        log.info("%s reads %s at %s", self._name, self._kafka.ticks_topic, self._kafka.brokers)
        pause = 0.0
        with _seldom_collecting():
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
            for number, partition in list(self._partitions.items()):
                if partition.unsaved_for() and self._is_settled():
                    self._commit({}, {number})
        log.info("stopped")

    def close(self) -> None:
        self._consumer.close()
        self._placement_topic.close()
        if self._producer:
            self._producer.close()

    def _turn(self) -> None:
        if self._producer is None:  # under the same id, which ends whatever the last one left open
            self._producer = libraries.open_producer(self._kafka, self._name)
        gathered = self._gather()
        if not self._is_settled():
            self._health.ready = False
            self._settle()
            return
        due = {number for number, partition in self._partitions.items() if partition.must_snapshot}
        stalest = max(self._partitions.values(), key=Partition.unsaved_for, default=None)
        interval, now = self._kafka.snapshot_interval, time.monotonic()
        if stalest and stalest.unsaved_for() > interval and now > self._next_snapshot:
            due.add(stalest.number)  # one at a time and spread out, so that no backlog builds up
            self._next_snapshot = now + interval / len(self._partitions) / 2
        if gathered or due:
            self._commit(gathered, due)
        if time.monotonic() > self._next_check:
            self._check()

    def _is_settled(self) -> bool:
        return self._consumer.rebalances == self._settled

    def _gather(self) -> Gathered:
        gathered: Gathered = {}
        size, began = 0, time.monotonic()
        fetched = self._consumer.poll(IDLE_POLL)
        while fetched and self._is_settled():
            for number, records in fetched.items():
                arrival = self._partitions[number].decode(records)
                gathered.setdefault(number, []).append(arrival)
                size += arrival.size
            now, behind = time.monotonic(), sum(map(len, fetched.values())) >= FULL_POLL
            left = self._last_commit + self._kafka.commit_interval - now
            if size > MOST_GATHERED or (left <= 0 and not (behind and now < began + BEHIND)):
                break
            fetched = self._consumer.poll(max(left, client.FETCH_WAIT / 1000))
        return gathered

    def _settle(self) -> None:
        """Match the partitions held to the assignment, and read on from their positions."""
        rebalances, assigned = self._consumer.rebalances, self._consumer.assignment()
        membership = self._consumer.membership()
        if assigned is None or rebalances != self._consumer.rebalances:
            return
        count = self._admin.require(self._kafka.ticks_topic)
        if count != self._n_partitions:
            self._admin.ensure_state(count)
            log.warning(
                "the ticks now have %d partitions; a symbol that moves starts afresh", count
            )
            self._n_partitions = count
        self._check_hanging()
        self._partitions = {
            number: partition
            for number, partition in self._partitions.items()
            if number in assigned and self._consumer.committed(number) == partition.commit
        }
        if missing := sorted(assigned - self._partitions.keys()):
            self._restore(missing)
        for number, partition in self._partitions.items():
            partition.follow(self._rules(), self._config.messages)
            self._consumer.seek(number, partition.position)
        self._settled, self._membership, self._next_check = rebalances, membership, 0.0
        log.info("working on partitions %s", sorted(assigned))

    def _restore(self, numbers: list[int]) -> None:
        def heartbeat() -> None:
            self._health.beat()
            if self._stop.is_set():
                raise StoppedError

        restorer = Restorer(self._config, self._admin, heartbeat, self._count_incident)
        with contextlib.closing(restorer):
            for number in numbers:
                began = time.monotonic()
                partition = restorer.restore(number, self._consumer.committed)
                self._partitions[number] = partition
                seconds, symbols = time.monotonic() - began, partition.monitor.counts["symbols"]
                self._metrics.restore.observe(seconds)
                log.info(
                    "partition %d: %d symbols at offset %d, restored in %.2f s",
                    *(number, symbols, partition.position, seconds),
                )

    def _rules(self) -> Rules:
        """Each partition has an equal share of the symbols, so that any worker could hold all."""
        share = max(1, self._config.monitor.max_symbols // self._n_partitions)
        monitor = self._config.monitor.model_copy(update={"max_symbols": share})
        return self._config.rules.model_copy(update={"monitor": monitor})

    def _commit(self, gathered: Gathered, snapshots: set[int]) -> None:
        self._last_commit = time.monotonic()
        # Taken out now and put back on success, so that a failure leaves none of them ahead.
        touched = {number: self._partitions.pop(number) for number in gathered.keys() | snapshots}
        outcomes = {number: touched[number].process(parts) for number, parts in gathered.items()}
        producer, self._producer = self._producer, None
        assert producer is not None
        try:
            producer.begin()
            for record in self._output(outcomes):
                producer.send(record)
            for number, partition in touched.items():
                for record in partition.state_records(snapshot=number in snapshots):
                    producer.send(record)
            producer.flush()
            offsets = {number: Commit(p.position, self._metadata) for number, p in touched.items()}
            producer.commit(self._kafka.ticks_topic, offsets, self._membership)
        except BaseException:
            producer.abort()
            producer.close()  # after an abort, kafka-python would send the same offsets again
            raise
        self._producer = producer
        for number, partition in touched.items():
            partition.commit = offsets[number]
        self._partitions |= touched
        self._account(gathered, outcomes)

    def _output(self, outcomes: dict[int, Outcome]) -> Iterator[Outgoing]:
        kafka, fields = self._kafka, self._consumer.fields
        for number, outcome in outcomes.items():
            for alert in outcome.alerts:
                body = alert.model_dump_json().encode()
                yield Outgoing(kafka.alerts_topic, alert.symbol.encode(), body)
            for record, reason in outcome.faults:
                yield self._dead_letters.of(record, fields, kafka.ticks_topic, number, reason)

    def _account(self, gathered: Gathered, outcomes: dict[int, Outcome]) -> None:
        metrics = self._metrics
        for number, outcome in outcomes.items():
            for name, count in outcome.counts.items():
                metrics.counts[name].inc(count)
            for alert in outcome.alerts:
                if alert._is_follow_up:
                    metrics.follow_ups.labels(alert.status).inc()
                else:
                    metrics.alerts.labels(alert.kind, alert.direction).inc()
            metrics.dead_letters.inc(len(outcome.faults))
            if outcome.faults:
                self._dead_letters.tell(number, outcome.faults[0][1])
            if self._n_partitions > 1:
                self._placement.see(number, outcome.symbols, not gathered[number][0].keyed)
        if gathered:
            oldest = min(arrivals[0].time for arrivals in gathered.values())
            metrics.latency.observe(max(0.0, time.time() - oldest / 1000))

    def _check_gaps(self) -> None:
        """Skipped offsets are normal, unless retention has overtaken the worker."""
        gaps = {number: p.gap for number, p in self._partitions.items() if p.gap is not None}
        for number, first in self._admin.starts(self._kafka.ticks_topic, list(gaps)).items():
            self._partitions[number].gap = None
            if first > gaps[number] + 1:
                log.warning(
                    "partition %d: ticks from offset %d expired unread", number, gaps[number]
                )
                self._count_incident("ticks_expired")
                self._partitions[number].must_snapshot = True

    def _check_hanging(self) -> None:
        self._next_hanging_check = time.monotonic() + self._kafka.transaction_timeout
        refuse_hanging(self._kafka, self._admin, self._name)

    def _check(self) -> None:
        self._check_gaps()
        if time.monotonic() > self._next_hanging_check:
            with contextlib.suppress(RetriableError):  # no reason to stop work that is going well
                self._check_hanging()
        ends = self._admin.ends(self._kafka.ticks_topic, list(self._partitions))
        positions = {
            number: max(partition.position, self._consumer.position(number))
            for number, partition in self._partitions.items()
        }
        self._metrics.lag.set(sum(max(0, ends[number] - positions[number]) for number in ends))
        self._metrics.symbols.set(
            sum(p.monitor.counts["symbols"] for p in self._partitions.values())
        )
        self._metrics.partitions.set(len(self._partitions))
        self._next_check = time.monotonic() + CHECK_EVERY
        self._health.ready = True

    def _note_failure(self, error: RetriableError) -> None:
        log.warning("will try again: %s", error)
        self._count_incident("setback")
        self._health.ready, self._settled = False, -1
        if isinstance(error, FencedError) and self._kafka.instance:
            self._fencings.append(now := time.monotonic())
            if len(self._fencings) == FENCINGS and now - self._fencings[0] < FENCING_SPAN:
                raise StreamstepError(f"another worker has kafka.instance {self._kafka.instance!r}")

    def _count_incident(self, kind: str) -> None:
        self._metrics.incidents.labels(kind).inc()


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Records are many, short-lived and free of cycles, so collecting often only wastes time.

    But the client leaves some cycles, and 200,000 objects at once would pause alerts for 150 ms.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(25_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
