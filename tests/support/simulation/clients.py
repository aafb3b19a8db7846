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
        self._world, self._cluster = world, world.cluster
        self.group = group and world.cluster.groups[group]
        self.process, self._eager = world.clock.current, world.chance.random() < 0.5
        self._rebalances, self._generation, self._assigned = 0, None, None
        self.topic, self._positions = None, {}

    @property
    def rebalances(self):
        if self._eager and self._world.chance.random() < 0.3:
            self._hear()
        return self._rebalances

    def _hear(self):
        group = self.group
        if self._assigned is not None and self._generation != group.generation:
            self._assigned, self._positions = None, {}
            self._rebalances += 1
        elif self._assigned is None and self in group.members:
            self._generation, self._assigned = group.generation, group.assigned[self]
            committed = {p: group.offsets.get(p) for p in self._assigned}
            self._positions = {p: commit.offset if commit else 0 for p, commit in committed.items()}
            self._rebalances += 1

    def subscribe(self, topic):
        self.topic = topic

    def assign(self, topic, *where):
        """The first release gives a partition and an offset, and this one a dict of those."""
        self.topic, self._positions = topic, dict([where] if len(where) == 2 else where[0])

    def poll(self, timeout):
        def fetch():
            if self.group:
                self.last_polled = self._world.clock.now
                if self._assigned is None and self not in self.group.members:
                    self.group.join(self)
                self._hear()
            fetched = {}
            for p, offset in self._positions.items():
                most = self._world.chance.choice([5, 50, 500])
                fetched[p], self._positions[p] = self._cluster.read((self.topic, p), offset, most)
            return {p: records for p, records in fetched.items() if records}

        if not self.group:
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
            lambda: (
                (self.group, self._generation)
                if self in self.group.members and self._generation is not None
                else None
            ),
            local=True,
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
        return self._world.call(lambda: self._cluster.committed(self.group, partition))

    def commit(self, offsets):
        self._world.call(lambda: self.group.commit(offsets, self._generation))

    def close(self):
        if self.group:
            self._world.call(lambda: self.group.leave(self), local=True)


class Producer:
    def __init__(self, world, name=None):
        self._world, self._cluster, self._unsent = world, world.cluster, []
        self._id = name and (name, world.call(lambda: world.cluster.take_id(name)))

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
                if self._id:
                    self._cluster.produce(*self._id, place, record.key, record.value)
                else:
                    self._cluster.append(place, record.key, record.value)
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
        return self._world.call(lambda: self._cluster.partitions(str(topic)))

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
