"""What exactly-once rests on in Kafka: logs, transactions, fencing and consumer groups."""

from collections import defaultdict, namedtuple
from dataclasses import dataclass, field

Record = namedtuple("Record", "value key offset timestamp transaction")
PARTITIONS = 3
LONGEST_TURN = 12.0  # seconds between polls, before a member is evicted


class RefusedError(Exception):
    """The broker says no."""


class FencedError(RefusedError):
    pass


@dataclass(eq=False)
class Transaction:
    """Once its outcome is decided, each place learns of that at its own time, in `closes_at`."""

    name: str
    began: float
    outcome: str | None = None
    group: "Group | None" = None
    offsets: dict = field(default_factory=dict)
    closes_at: dict = field(default_factory=dict)


class Group:
    def __init__(self, cluster):
        self._cluster, self.offsets = cluster, {}
        self.generation, self.members, self.assigned = 0, [], {}

    def join(self, member):
        member.last_heard = self._cluster.clock.now
        self.members.append(member)
        self.rebalance()

    def leave(self, member):
        if member in self.members:
            self.members.remove(member)
            self.rebalance()

    def rebalance(self):
        self.generation += 1
        order = self._cluster.chance.sample(self.members, len(self.members))
        self.assigned = {
            member: set(range(k, self._cluster.partitions(member.topic), len(order)))
            for k, member in enumerate(order)
        }

    def commit(self, offsets, generation):
        if generation != self.generation:
            raise RefusedError("that generation is over")
        self.offsets |= offsets


class Cluster:
    def __init__(self, clock, chance, settings):
        self.clock, self.chance, self.settings = clock, chance, settings
        self.logs = defaultdict(list)
        self.epochs, self.open = defaultdict(int), {}
        self.sending_offsets, self.deletions = [], 0
        self.groups = defaultdict(lambda: Group(self))
        self.offsets = self.groups[settings.group].offsets  # those of the workers

    def keep_time(self):
        """Abort the transactions and evict the members that have timed out."""
        now = self.clock.now
        for name, transaction in list(self.open.items()):
            if now > transaction.began + self.settings.transaction_timeout:
                self.take_id(name)
        for member in [each for group in self.groups.values() for each in group.members]:
            process = member.process
            if now > member.last_polled + LONGEST_TURN:
                member.group.leave(member)
            elif not (process.killed or process.frozen_until > now):
                member.last_heard = now
            elif now > member.last_heard + self.settings.session_timeout:
                member.group.leave(member)

    def rebalance(self):
        for group in self.groups.values():
            group.rebalance()

    def partitions(self, topic):
        return 1 if "-join" in topic else PARTITIONS

    def delete(self, topic):
        self.deletions += 1
        for place in [place for place in self.logs if place[0] == topic]:
            del self.logs[place]

    def committed(self, group, partition):
        """Raises while a transaction may yet change it."""
        for transaction in list(self.sending_offsets):
            if self._is_closed(transaction, "offsets"):
                self.sending_offsets.remove(transaction)
            elif transaction.group is group and partition in transaction.offsets:
                raise RefusedError("the offset is not stable")
        return group.offsets.get(partition)

    def take_id(self, name):
        self._end(name, "aborted")
        self.epochs[name] += 1
        return self.epochs[name]

    def append(self, place, key, value, transaction=None):
        log = self.logs[place]
        log.append(Record(value, key, len(log), 0, transaction))

    def produce(self, name, epoch, place, key, value):
        transaction = self._transaction(name, epoch)
        transaction.closes_at[place] = None
        self.append(place, key, value, transaction)

    def send_offsets(self, name, epoch, offsets, membership):
        transaction = self._transaction(name, epoch)
        transaction.group, generation = membership or (self.groups[self.settings.group], None)
        if generation is not None and generation != transaction.group.generation:
            raise RefusedError("that generation is over")
        transaction.offsets, transaction.closes_at["offsets"] = offsets, None
        self.sending_offsets.append(transaction)

    def end(self, name, epoch, outcome):
        self._transaction(name, epoch)
        self._end(name, outcome)

    def read(self, place, offset, most):
        """The committed records from an offset on, and the offset to read on from."""
        records, log = [], self.logs[place]
        while offset < len(log) and len(records) < most:
            transaction = log[offset].transaction
            if transaction and not self._is_closed(transaction, place):
                break
            if not transaction or transaction.outcome == "committed":
                records.append(log[offset])
            offset += 1
        return records, offset

    def _transaction(self, name, epoch):
        if epoch != self.epochs[name]:
            raise FencedError("the producer is fenced")
        return self.open.setdefault(name, Transaction(name, self.clock.now))

    def _end(self, name, outcome):
        if transaction := self.open.pop(name, None):
            transaction.outcome = outcome
            for place in transaction.closes_at:
                transaction.closes_at[place] = self.clock.now + self.chance.choice([0, 0, 0, 0.4])
            if outcome == "committed" and transaction.group:
                transaction.group.offsets |= transaction.offsets

    def _is_closed(self, transaction, place):
        return bool(transaction.outcome) and self.clock.now >= transaction.closes_at[place]
