"""Three Kafka nodes and three workers under kills, freezes and restarts, with default timeouts.

Rolls, spreads, limits, a group, volatility and silence are all on. The committed alerts are
compared with those of `detect`. A *stall* is the longest that a committed
reader saw no alert from some partition of the ticks, from one fault until the next.
"""

import argparse
import contextlib
import itertools
import json
import random
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import confluent_kafka
import numpy as np

from broker import three_nodes
from support.market import by_symbol, write_json_lines
from support.rig import Rig
from support.running import json_lines, streamstep, until

VERSIONS, CLIENTS = ["4.2.2", "3.9.1"], ["kafka-python", "confluent"]
PARTITIONS, SYMBOLS, JUMP_EVERY, ROUNDS_A_SECOND = 3, 24, 150, 25
DESK = {
    "monitor": {"follow_ups": True, "volatility": True, "silent_after": "60s"},
    "messages": {"contract": "contract"},
    "spreads": {"crack": {"legs": {"S0": 2, "S1": 1, "S2": -3}}, "ratio": {"ratio": ["S3", "S4"]}},
    "groups": {"book": {"members": ["S[0-7]"]}},
    "limits": {
        "fast": {"symbols": ["S[0-5]"], "change": 25, "within": "1m"},
        "drawdown": {"symbols": ["crack"], "from_high": 50, "within": 300},
    },
}
ROLL_EVERY, STORM_EVERY, SILENT_EVERY, SILENT_FOR = 410, 700, 1000, 100  # rounds
FREEZES = [3, 12, 15]  # seconds: within the session timeout, just past it, and well past it
IMPATIENT = {"socket.timeout.ms": 2000, "topic.metadata.refresh.interval.ms": 1000, "log_level": 0}


class Traffic(contextlib.ExitStack):
    """Sends ticks all the time, and notes when each partition's alerts arrive."""

    def __init__(self, rig, seed):
        super().__init__()
        self._rig, self._seed, self._ended = rig, seed, threading.Event()
        self.arrivals = [[time.monotonic()] for _ in range(PARTITIONS)]
        for work in (self._send, self._watch):
            thread = threading.Thread(target=work)
            thread.start()
            self.callback(thread.join)
        self.callback(self._ended.set)

    def flows_since(self, moment):
        return all(times[-1] > moment for times in self.arrivals)

    def stall_since(self, moment):
        pairs = (pair for times in self.arrivals for pair in itertools.pairwise(list(times)))
        return max(later - max(earlier, moment) for earlier, later in pairs if later > moment)

    def _send(self):
        settings = {"bootstrap.servers": self._rig.address, "enable.idempotence": True}
        producer = confluent_kafka.Producer(settings | IMPATIENT)
        chance = np.random.default_rng(self._seed)
        levels, turns = np.full(SYMBOLS, 1000.0), np.arange(SYMBOLS) * JUMP_EVERY // SYMBOLS
        for t in itertools.count():
            levels += chance.choice([-30, 30], SYMBOLS) * (t % JUMP_EVERY == turns)
            silent = t % SILENT_EVERY >= SILENT_EVERY - SILENT_FOR
            for k, price in enumerate(levels + chance.normal(size=SYMBOLS)):
                rolls = (t + 13 * k) // ROLL_EVERY
                price += 80 * rolls + 4 * chance.normal() * (k > 20) * (t // STORM_EVERY % 2)
                tick = {"symbol": f"S{k}", "time": 1_700_000_000 + t, "price": round(price, 4)}
                if not (silent and k == t // SILENT_EVERY % SYMBOLS):
                    text = json.dumps(tick | {"contract": rolls})
                    producer.produce(self._rig.ticks, text, f"S{k}", k % PARTITIONS)
            if self._ended.wait(1 / ROUNDS_A_SECOND) and not silent:
                break
            producer.poll(0)
        producer.flush()

    def _watch(self):
        settings = {"bootstrap.servers": self._rig.address, "group.id": "watching"}
        consumer = confluent_kafka.Consumer(settings | IMPATIENT | {"enable.auto.commit": False})
        consumer.assign(
            [confluent_kafka.TopicPartition(self._rig.alerts, p, 0) for p in range(PARTITIONS)]
        )
        while not self._ended.is_set():
            if not (message := consumer.poll(0.2)) or message.error():
                continue
            if message.key().startswith(b"S") and b'"silence"' not in message.value():
                self.arrivals[int(message.key()[1:]) % PARTITIONS].append(time.monotonic())
        consumer.close()


class Faults:
    """Each method does one harm, and mends it."""

    KINDS = (
        *("kill_worker", "stop_worker", "freeze_worker", "freeze_restoring_worker"),
        *("kill_broker", "stop_broker", "freeze_broker"),
    )

    def __init__(self, rig, nodes, chance):
        self._rig, self._nodes, self._chance = rig, nodes, chance
        self.workers = [rig.start() for _ in range(3)]

    def kill_worker(self):
        self._replace(signal.SIGKILL)

    def stop_worker(self):
        self._replace(signal.SIGTERM)

    def freeze_worker(self):
        self._freeze(self._chance.choice(self.workers))

    def freeze_restoring_worker(self):
        worker = self._replace(signal.SIGTERM, "SIGSTOP:restoring")
        worker.says("striking")
        time.sleep(FREEZES[-1])
        worker.send_signal(signal.SIGCONT)

    def kill_broker(self):
        self._restart(signal.SIGKILL)

    def stop_broker(self):
        self._restart(signal.SIGTERM)

    def freeze_broker(self):
        self._freeze(self._chance.choice(self._nodes))

    def _replace(self, how, mishap=None):
        worker = self.workers.pop(self._chance.randrange(len(self.workers)))
        worker.send_signal(how)
        assert worker.wait(120) in (0, -how), worker.log
        self.workers.append(self._rig.start(mishap=mishap))
        return self.workers[-1]

    def _restart(self, how):
        node = self._chance.choice(self._nodes)
        node.stop(how)
        time.sleep(self._chance.choice([0, 10]))
        node.start()

    def _freeze(self, process):
        process.send_signal(signal.SIGSTOP)
        time.sleep(self._chance.choice(FREEZES))
        process.send_signal(signal.SIGCONT)


def soak(nodes, client, n_faults, seed, folder):
    """Returns the alerts, those of `detect`, and the stalls of each kind of fault."""
    chance, stalls = random.Random(seed), defaultdict(list)
    with Rig(",".join(node.address for node in nodes), folder) as rig:
        for key in ("session_timeout", "transaction_timeout"):
            del rig.settings["kafka"][key]
        rig.settings["kafka"] |= {"client": client, "snapshot_interval": 5, "commit_interval": 0.2}
        rig.settings |= DESK
        # Event time runs 25 times too fast here, so a stalled producer must not pass for silence.
        rig.settings["kafka"]["idle_after"] = "5m"
        rig.create(rig.alerts, PARTITIONS)
        faults = Faults(rig, nodes, chance)
        with Traffic(rig, seed) as traffic:

            def describe():
                rig.connect()
                ends = {topic: rig.ends(topic) for topic in (rig.ticks, rig.alerts)}
                lags = [worker.metric("lag_records") for worker in faults.workers]
                ages = [round(time.monotonic() - times[-1]) for times in traffic.arrivals]
                return f"{ends=}, committed={rig.committed()}, {lags=}, {ages=}; see {folder}"

            def recover():
                mended = time.monotonic() + 1  # so that no alert from before the fault counts
                until(lambda: traffic.flows_since(mended), 120, describe)
                assert all(worker.poll() is None for worker in faults.workers), folder
                if chance.random() < 0.8:  # or else the next fault may meet a rebalance
                    until(lambda: all(w.metric("partitions") == 1 for w in faults.workers), 300)

            recover()
            for count in range(n_faults):
                kind, began = chance.choice(Faults.KINDS), time.monotonic()
                print(f"{time.ctime()} {count + 1}: {kind}", end=", ", flush=True)
                getattr(faults, kind)()
                recover()
                stalls[kind].append(traffic.stall_since(began))
                print(f"{stalls[kind][-1]:.0f} s", flush=True)
                time.sleep(chance.random())
        rig.connect()
        alerts, ticks, config = rig.final_alerts(), rig.read(rig.ticks), rig.config()
    write_json_lines(folder / "alerts.jsonl", alerts)
    ticks.sort(key=lambda record: json.loads(record.value)["time"])
    (folder / "ticks.jsonl").write_bytes(b"".join(record.value + b"\n" for record in ticks))
    done = streamstep("detect", folder / "ticks.jsonl", "-c", config)
    return alerts, by_symbol(json_lines(done.stdout)), stalls


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50, help="for each version and client")
    parser.add_argument("--version", action="append", help=f"of Kafka; by default {VERSIONS}")
    parser.add_argument("--client", action="append", choices=CLIENTS)
    parser.add_argument("--seed", type=int, default=0)
    given, all_same = parser.parse_args(), True
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    runs = itertools.product(given.version or VERSIONS, given.client or CLIENTS)
    for seed, (version, client) in enumerate(runs, given.seed):
        folder = Path(tempfile.mkdtemp(prefix="streamstep-soak-"))
        print(f"Kafka {version} with {client}; the logs are in {folder}", flush=True)
        with three_nodes(version) as nodes:
            alerts, expected, stalls = soak(nodes, client, given.faults, seed, folder)
        all_same &= alerts == expected != []
        verdict = "the same" if alerts == expected else "DIFFERENT"
        print(f"{len(alerts):,} alerts for {len(expected):,} of detect: {verdict}")
        for kind, seconds in sorted(stalls.items()):
            median, longest = statistics.median(seconds), max(seconds)
            print(f"  {kind}, {len(seconds)} times: stalls {median:.0f} s, at most {longest:.0f}")
    sys.exit(not all_same)


if __name__ == "__main__":
    main()
