"""A Kafka worker on a local broker: rate, latency, memory and restore."""

import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import threading
import time
import urllib.request
import uuid
from collections.abc import Iterator
from pathlib import Path

import confluent_kafka
import numpy as np
from confluent_kafka.admin import AdminClient, NewTopic

from timing import table

sys.path.insert(0, str(Path(__file__).parent.parent / "tools"))
from broker import Broker, free_port

STREAMSTEP = Path(sys.executable).with_name("streamstep")
TICKS = {"kafka-python": 700_000, "confluent": 3_000_000}
BARE_LOOP = """
import os, sys, time
from confluent_kafka import Consumer
address, topic, total = sys.argv[1:]
consumer = Consumer({"bootstrap.servers": address, "group.id": str(time.time()),
                     "auto.offset.reset": "earliest", "fetch.queue.backoff.ms": 10})
consumer.subscribe([topic])
poll = lambda: len(consumer.consume(10_000, 0.1))
while not (first := poll()): pass
began, seen = time.perf_counter(), first
while seen < int(total): seen += poll()
print((seen - first) / (time.perf_counter() - began), flush=True)
os._exit(0)
"""


class Feed:
    """A new topic, and walks for some symbols, each of which may jump every 200 ticks."""

    def __init__(self, address: str, n_symbols: int, jumps: bool = False) -> None:
        self.address, self.topic, self.sent = address, uuid.uuid4().hex, 0
        admin = AdminClient({"bootstrap.servers": address, "log_level": 0})
        admin.create_topics([NewTopic(self.topic, 6)])[self.topic].result()
        # With the usual 5 ms, a broker that is still warming up takes ticks in seconds late.
        settings = {"bootstrap.servers": address, "log_level": 0, "linger.ms": 20}
        self._producer = confluent_kafka.Producer(settings)
        self._prices, self._rng = np.full(n_symbols, 5000.0), np.random.default_rng(0)
        self._ticks = self._walk(jumps)

    def _walk(self, jumps: bool) -> Iterator[tuple[str, float]]:
        names = [f"SYM{k:05}" for k in range(len(self._prices))]
        for turn in range(sys.maxsize):
            self._prices += self._rng.normal(size=len(names))
            self._prices[turn % 200 :: 200] += 40 * jumps
            yield from zip(names, self._prices.round(2).tolist(), strict=True)

    def send(self, count: int, rate: float | None = None) -> None:
        began = time.time()
        for k in range(count):
            if rate and (early := began + k / rate - time.time()) > 0.002:
                time.sleep(early)
            symbol, price = next(self._ticks)
            tick = f'{{"symbol":"{symbol}","time":{int(1000 * time.time())},"price":{price}}}'
            self._producer.produce(self.topic, tick, symbol)
            if k % 50_000 == 0:
                self._producer.flush()
        self._producer.flush()
        self.sent += count


class Worker(contextlib.AbstractContextManager):
    def __init__(self, feed: Feed, client: str, group: str) -> None:
        self._port = free_port()
        settings = {"brokers": feed.address, "client": client, "group": group, "instance": "one"}
        settings |= {"ticks_topic": feed.topic, "alerts_topic": f"{group}-alerts"}
        environment = {f"STREAMSTEP_KAFKA__{key.upper()}": value for key, value in settings.items()}
        environment["STREAMSTEP_HTTP__PORT"] = str(self._port)
        self.process = subprocess.Popen(
            [STREAMSTEP, "run"], env=os.environ | environment, stderr=subprocess.DEVNULL
        )

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    def metric(self, name: str) -> float:
        with (
            contextlib.suppress(OSError),
            urllib.request.urlopen(f"http://127.0.0.1:{self._port}/metrics") as reply,
        ):
            return float(
                re.search(rf"^streamstep_{name} (.*)", reply.read().decode(), re.MULTILINE)[1]
            )
        return 0.0

    def reach(self, name: str, value: float) -> tuple[float, float]:
        while (found := self.metric(name)) < value:
            if self.process.poll() is not None:
                sys.exit("the worker failed")
            time.sleep(0.1)
        return time.perf_counter(), found

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024


def rate(feed: Feed, client: str) -> float:
    """Ticks a second, from a worker's first ticks to its last."""
    with Worker(feed, client, uuid.uuid4().hex) as worker:
        (began, first), (ended, last) = (worker.reach("ticks_total", n) for n in (1, feed.sent))
    return (last - first) / (ended - began)


def bare_rate(feed: Feed) -> float:
    """That of a loop that only polls, with confluent-kafka."""
    script = [sys.executable, "-c", BARE_LOOP, feed.address, feed.topic, str(feed.sent)]
    return float(subprocess.check_output(script))


def latency(address: str, client: str, rate: float) -> float:
    """p99, in ms, from making a tick to reading its alert. The minute includes snapshots."""
    feed, group, delays = Feed(address, 1000, jumps=True), uuid.uuid4().hex, []
    feed.send(100_000)
    with Worker(feed, client, group) as worker:
        worker.reach("ticks_total", feed.sent)
        settings = {"bootstrap.servers": address, "group.id": "timer", "fetch.wait.max.ms": 10}
        reader = confluent_kafka.Consumer(settings)
        reader.assign([confluent_kafka.TopicPartition(f"{group}-alerts", p, -1) for p in range(6)])
        reader.poll(1)
        sender = threading.Thread(target=feed.send, args=[int(60 * rate), rate])
        sender.start()
        while sender.is_alive():
            if message := reader.poll(0.1):
                made = np.datetime64(json.loads(message.value())["detected_at"].rstrip("Z"), "ms")
                delays.append(1000 * time.time() - made.astype(int))
        reader.close()
    return float(np.percentile(delays, 99))


def restore(feed: Feed, client: str, group: str) -> tuple[float, float]:
    """Peak MB with 10,000 full windows, and the seconds that a new worker takes to restore them."""
    with Worker(feed, client, group) as worker:
        worker.reach("symbols", 10_000)
        feed.send(300_000)
        worker.reach("ticks_total", 300_000)
        return worker.peak_megabytes(), worker.metric("restore_seconds_sum")


def rows(address: str) -> Iterator[list[object]]:
    feeds = {client: Feed(address, 1000) for client in TICKS}
    for client, feed in feeds.items():
        feed.send(TICKS[client])
    rounds = [{client: rate(feed, client) for client, feed in feeds.items()} for _ in range(3)]
    many, group = Feed(address, 10_000), uuid.uuid4().hex
    many.send(10_000 * 520)
    with Worker(many, "confluent", group) as worker:
        worker.reach("ticks_total", many.sent)
    for client in TICKS:
        ours = statistics.median(each[client] for each in rounds)
        of_default = statistics.median(each[client] / each["kafka-python"] for each in rounds)
        p99, (memory, seconds) = latency(address, client, ours / 10), restore(many, client, group)
        yield [
            client,
            f"{ours:,.0f}",
            f"{of_default:.1f}x",
            f"{p99:.0f}",
            f"{memory:.0f}",
            f"{seconds:.1f}",
        ]


if __name__ == "__main__":
    headings = [
        "Client",
        "Ticks a second",
        "Of kafka-python",
        "p99 ms at a tenth",
        "MB, 10,000 symbols",
        "Restore, s",
    ]
    with Broker() as broker:
        table("A worker", headings, rows(broker.address))
