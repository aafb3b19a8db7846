"""One schedule: ticks arrive, workers suffer, calm returns, and the alerts are compared.

It also runs with the first release's packages, whose names differ a little.
"""

import contextlib
import functools
import json
import random
import re
import sys
from types import SimpleNamespace
from unittest import mock

from streamstep.evaluation import simulate
from streamstep_connectors import Monitor, Tick
from streamstep_connectors.config.file import Config
from support.simulation import clients
from support.simulation.cluster import LONGEST_TURN, PARTITIONS, Cluster, FencedError, RefusedError
from support.simulation.scheduler import Scheduler

try:
    from streamstep_connectors.kafka.clients import client
    from streamstep_connectors.kafka.workers import worker
except ModuleNotFoundError:
    from streamstep_connectors.kafka import client, worker

FAULTS = ("freeze", "kill", "stop", "rebalance", "fence", "fail", "stale")
STORM, CALM = 25.0, 300.0  # seconds
KAFKA = {"session_timeout": 2, "transaction_timeout": 3, "snapshot_interval": 2}
CONFIG = Config(kafka=KAFKA, detector={"window": 32}, http={"enabled": False})


@functools.cache
def ticks_and_alerts():
    """A symbol for each partition."""
    streams = [
        simulate("white", 400, seed=k, move="jump", size=30, every=20 + k).values
        for k in range(PARTITIONS)
    ]
    ticks = [
        Tick(symbol=f"S{k}", price=prices[t])
        for t in range(400)
        for k, prices in enumerate(streams)
    ]
    alerts = [alert.model_dump_json() for alert in Monitor(CONFIG.rules).process(ticks)]
    assert len(alerts) > 40
    return [(tick.symbol, tick.model_dump_json().encode()) for tick in ticks], by_symbol(alerts)


def by_symbol(alerts):
    return sorted(alerts, key=lambda alert: json.loads(alert)["symbol"])


class World:
    retriable, config = client.FencedError.__base__, CONFIG
    stream = staticmethod(ticks_and_alerts)

    def __init__(self, seed, faults=FAULTS, restore_time=0.0):
        """`restore_time` is the seconds that each poll of a restore takes."""
        self.restore_time = restore_time
        self.chance, self.clock = random.Random(seed), Scheduler()
        self.cluster = Cluster(self.clock, self.chance, CONFIG.kafka)
        self.faults = self.chance.sample(faults, self.chance.randint(1, len(faults)))
        self.risk = self.chance.choice([0.005, 0.02, 0.05])  # of a fault, at each call
        self.n_workers = self.chance.choice([1, 2, 2, 3])
        self.n_faults, self.stale_until, self.late = 0, 0.0, []
        self.storm_ends = self.clock.now + STORM

    def run(self):
        """Returns what went wrong, or None."""
        ticks, expected = self.stream()
        with self._standing_in():
            self._play(ticks)
            errors = [each.error for each in self.clock.processes if each.error]
            for process in self.clock.living():
                self.clock.kill(process)
        self.clock.now += CALM
        self.cluster.keep_time()
        self.clock.now += CALM
        places = [(CONFIG.kafka.alerts_topic, p) for p in range(PARTITIONS)]
        records = [record for place in places for record in self.cluster.read(place, 0, 1e9)[0]]
        alerts = by_symbol(record.value.decode() for record in records)
        if alerts != expected:
            lost = len(set(expected) - set(alerts))
            return f"{lost} alerts lost, {len(alerts) - len(expected) + lost} doubled or changed"
        return f"a worker ended with {errors[0]!r}" if errors else None

    def call(self, request, local=False):
        """A `local` call asks nothing of a broker, and so cannot fail."""
        fault = self._fault()
        self.clock.sleep(self.chance.uniform(0, 0.01))
        self.cluster.keep_time()
        fails = fault == "fail" and not local
        if fails and self.chance.random() < 0.5:
            raise self.retriable("the request was lost")
        try:
            result = request()
        except RefusedError as error:
            kind = client.FencedError if isinstance(error, FencedError) else self.retriable
            raise kind(str(error)) from None
        if fails:
            raise self.retriable("the answer was lost")
        return result

    def arrives_late(self, request):
        self.late.append((self.clock.now + self.chance.uniform(0, 2), request))

    def as_a_deposed_leader_says(self, topic, ends):
        if self.clock.now < self.stale_until:
            return {p: end * 3 // 4 if topic == "ticks" else end // 2 for p, end in ends.items()}
        return ends

    def _fault(self):
        now, process, cluster = self.clock.now, self.clock.current, self.cluster
        if now > self.storm_ends or process.killed or self.chance.random() > self.risk:
            return None
        self.n_faults += 1
        fault = self.chance.choice(self.faults)
        if fault == "freeze":
            process.frozen_until = now + self.chance.choice([0.5, 2.5, 4, 8])
        elif fault == "kill":
            process.killed = True
        elif fault == "stop":
            process.stopping = True
        elif fault == "rebalance":
            cluster.rebalance()
        elif fault == "fence" and cluster.open:
            cluster.take_id(self.chance.choice(list(cluster.open)))
        elif fault == "stale" and now > self.stale_until + 2 * KAFKA["session_timeout"]:
            self.stale_until = now + KAFKA["session_timeout"] / 2
        return fault

    def _play(self, ticks):
        clock, cluster, sent = self.clock, self.cluster, 0
        while clock.now < self.storm_ends + CALM and not self._is_done(len(ticks)):
            while sent < len(ticks) * min(1, 1 - (self.storm_ends - clock.now) / STORM):
                symbol, value = ticks[sent]
                cluster.append(("ticks", sent % PARTITIONS), symbol.encode(), value)
                sent += 1
            for late in [each for each in self.late if each[0] < clock.now]:
                self.late.remove(late)
                with contextlib.suppress(RefusedError):
                    late[1]()
            self._restart()
            cluster.keep_time()
            clock.step()

    def _restart(self):
        if len(self.clock.living()) < self.n_workers:
            self.clock.start(self._work)

    def _stop_of(self, process):
        def wait(seconds):
            self.clock.sleep(seconds)
            return process.stopping

        return SimpleNamespace(wait=wait, is_set=lambda: process.stopping)

    def _is_done(self, n_ticks):
        return sum(commit.offset for commit in self.cluster.offsets.values()) == n_ticks

    def _work(self, process):
        worker.run_worker(self.config, self._stop_of(process))

    @contextlib.contextmanager
    def _standing_in(self):
        stand_ins = {
            "time": self.clock,
            "LONGEST_TURN": LONGEST_TURN,
            "Admin": lambda _: clients.Admin(self),
            "open_consumer": lambda _, group: clients.Consumer(self, group),
            "open_producer": lambda _, name=None: clients.Producer(self, name),
            "_seldom_collecting": contextlib.nullcontext,
            **dict.fromkeys(["PlacementTopic", "Gossip"], lambda *_: mock.Mock()),
        }
        with contextlib.ExitStack() as stack:
            timed = re.compile(r"connectors\.(kafka\.|notify\.(delivery|pacing)|service\.deadline)")
            for module in [m for name, m in sys.modules.items() if timed.search(name)]:
                for name in stand_ins.keys() & vars(module).keys():
                    stack.enter_context(mock.patch.object(module, name, stand_ins[name]))
            yield
