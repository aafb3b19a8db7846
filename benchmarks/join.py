"""The delay that the join topic adds: a spread's alert beside its leg's, from the same tick."""

import contextlib
import json
import os
import sys
import threading
import time
import uuid
from pathlib import Path

import confluent_kafka
import numpy as np

from timing import table
from worker import Feed, Worker

sys.path.insert(0, str(Path(__file__).parent.parent / "tools"))
from broker import Broker

ROUNDS, ROUNDS_A_SECOND, JUMP_EVERY = 4000, 100, 20


def send(feed: Feed) -> None:
    producer = confluent_kafka.Producer({"bootstrap.servers": feed.address, "log_level": 0})
    for turn, noise in enumerate(np.random.default_rng(0).normal(size=(ROUNDS, 2))):
        now = int(1000 * time.time())
        for partition, symbol in enumerate("ab"):
            price = 5000 + noise[partition] + 50 * (symbol == "a") * (turn // JUMP_EVERY % 2)
            tick = json.dumps({"symbol": symbol, "time": now, "price": price})
            producer.produce(feed.topic, tick, symbol, partition)
        time.sleep(1 / ROUNDS_A_SECOND)
    producer.flush()


def added_delay(address: str, client: str) -> list[object]:
    feed, group = Feed(address, 2), uuid.uuid4().hex
    arrivals: dict[str, dict[int, float]] = {"a": {}, "b": {}, "spread": {}}
    settings = {"bootstrap.servers": address, "group.id": group + "r", "fetch.wait.max.ms": 10}
    with (
        Worker(feed, client, group) as worker,
        contextlib.closing(confluent_kafka.Consumer(settings | {"log_level": 0})) as reader,
    ):
        while not worker.metric("partitions"):
            time.sleep(0.2)
        reader.assign([confluent_kafka.TopicPartition(f"{group}-alerts", p, 0) for p in range(6)])
        (sender := threading.Thread(target=send, args=[feed])).start()
        while sender.is_alive():
            if (message := reader.poll(0.1)) and not message.error():
                alert = json.loads(message.value())
                arrivals[alert["symbol"]][alert["detected_index"]] = time.time()
    leg, spread = arrivals["a"], arrivals["spread"]
    delays = [1000 * (spread[k] - leg[k]) for k in leg.keys() & spread.keys() if k > ROUNDS // 4]
    return [client, len(delays), *np.percentile(delays, [50, 99]).round().astype(int)]


if __name__ == "__main__":
    os.environ["STREAMSTEP_SPREADS"] = json.dumps({"spread": {"legs": {"a": 1, "b": -1}}})
    with Broker() as broker:
        rows = (added_delay(broker.address, client) for client in ("kafka-python", "confluent"))
        table("What the join adds", ["Client", "Alerts", "Median ms", "p99 ms"], rows)
