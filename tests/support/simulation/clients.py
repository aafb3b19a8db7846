"""The consumer, the producer and the admin client of the simulated cluster.

Each of their calls goes through `world.call`, where anything may happen before it and after it.
"""

import contextlib
import zlib
from collections import namedtuple
from operator import attrgetter
from types import SimpleNamespace

from support.simulation.cluster import PARTITIONS

Writer = namedtuple("Writer", "topic partition open_at producer")


class Consumer:
    """It hears of a rebalance when it polls, or with `eager` after any call, as on a thread."""

    fields = SimpleNamespace(
        **{name: attrgetter(name) for name in ("value", "key", "offset")},
        time=attrgetter("timestamp"),
        headers=lambda _: None,
    )

    def __init__(self, world, group):
        self._world, self._cluster, self._group = world, world.cluster, group
        self.process, self._eager = world.clock.current, world.chance.random() < 0.5
        self._rebalances, self._generation, self._assigned = 0, None, None
        self._topic, self._positions = None, {}

    @property
    def rebalances(self):
        if self._eager and self._world.chance.random() < 0.3:
            self._hear()
        return self._rebalances

    def _hear(self):
        cluster = self._cluster
        if self._assigned is not None and self._generation != cluster.generation:
            self._assigned, self._positions = None, {}
            self._rebalances += 1
        elif self._assigned is None and self in cluster.members:
            self._generation, self._assigned = cluster.generation, cluster.assigned[self]
            committed = {p: cluster.offsets.get(p) for p in self._assigned}
            self._positions = {p: commit.offset if commit else 0 for p, commit in committed.items()}
            self._rebalances += 1

    def subscribe(self, topic):
        self._topic = topic

    def assign(self, topic, *where):
        """The last release gives a partition and an offset, and this one a dict of those."""
        self._topic, self._positions = topic, dict([where] if len(where) == 2 else where[0])

    def poll(self, timeout):
        def fetch():
            if self._group:
                self.last_polled = self._world.clock.now
                if self._assigned is None and self not in self._cluster.members:
                    self._cluster.join(self)
                self._hear()
            fetched = {}
            for p, offset in self._positions.items():
                most = self._world.chance.choice([5, 50, 500])
                fetched[p], self._positions[p] = self._cluster.read((self._topic, p), offset, most)
            return {p: records for p, records in fetched.items() if records}

        if not self._group:
            self._world.clock.sleep(self._world.restore_time)
        fetched = self._world.call(fetch)
        if not fetched:
            self._world.clock.sleep(max(timeout, 0.1))
        return fetched

    def assignment(self):
        return self._world.call(lambda: self._assigned, local=True)

    def membership(self):
        """Like the real ones, it may know that it was evicted before its caller does."""
        return self._world.call(
            lambda: self._generation if self in self._cluster.members else None, local=True
        )

    def seek(self, partition, offset):
        def move():
            if partition not in self._positions:
                raise self._world.retriable("the partition has been taken away")
            self._positions[partition] = offset

        self._world.call(move, local=True)

    def position(self, partition):
        return self._positions.get(partition, -1)

    def committed(self, partition):
        return self._world.call(lambda: self._cluster.committed(partition))

    def close(self):
        if self._group:
            self._world.call(lambda: self._cluster.leave(self), local=True)


class Producer:
    def __init__(self, world, name):
        self._world, self._cluster, self._unsent = world, world.cluster, []
        self._id = name, world.call(lambda: world.cluster.take_id(name))

    def begin(self):
        self._world.call(lambda: None, local=True)

    def send(self, record):
        self._unsent.append(record)
        if self._world.chance.random() < 0.1:
            self.flush()

    def flush(self):
        def store():
            for record in self._unsent:
                partition = record.partition
                if partition is None:
                    partition = zlib.crc32(record.key) % PARTITIONS
                place = record.topic, partition
                self._cluster.produce(*self._id, place, record.key, record.value)
            self._unsent = []

        self._world.call(store)

    def commit(self, topic, offsets, membership):
        steps = [
            lambda: self._cluster.send_offsets(*self._id, offsets, membership),
            lambda: self._cluster.end(*self._id, "committed"),
        ]
        self._world.call(steps[0])
        try:
            self._world.call(steps[1])
        except self._world.retriable:
            self._world.arrives_late(steps[1])
            raise

    def abort(self):
        with contextlib.suppress(self._world.retriable):
            self._world.call(lambda: self._cluster.end(*self._id, "aborted"))

    def close(self):
        pass


class Admin:
    def __init__(self, world):
        self._world, self._cluster = world, world.cluster

    def require(self, topic, *_):
        return self._world.call(lambda: PARTITIONS)

    ensure = ensure_state = require

    def ensure_dead_letters(self):
        return 2**20

    def topic_id(self, topic):
        return topic, self._cluster.deletions

    def starts(self, topic, partitions):
        return self._world.call(lambda: dict.fromkeys(partitions, 0))

    def ends(self, topic, partitions):
        def look():
            ends = {p: len(self._cluster.logs[topic, p]) for p in partitions}
            return self._world.as_a_deposed_leader_says(topic, ends)

        return self._world.call(look)

    def writers(self, topic):
        def look():
            places = (
                (name, place)
                for name, transaction in self._cluster.open.items()
                for place in transaction.closes_at
                if place[0] == topic
            )
            return {Writer(*place, 0, name) for name, place in places}

        return self._world.call(look)

    def idle_producers(self, among):
        return {}

    def ongoing_transactions(self, among):
        return self._world.call(lambda: sorted(among & self._cluster.open.keys()))

    def close(self):
        pass
