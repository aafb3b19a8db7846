"""Write the golden files of the present format version, which must not have been released yet."""

import contextlib
import json
import pickle
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import streamstep
from streamstep.evaluation import simulate
from streamstep_connectors import Monitor, Rules, Tick, TickBatch
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.watch import WatchSettings
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.kafka.workers.partition import Partition
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.service.probes import Health
from streamstep_connectors.watch.detection import Detection
from streamstep_connectors.watch.inbox import Delivery
from streamstep_connectors.watch.status import SourceStatus
from streamstep_connectors.watch.storage.store import Store

RELEASED = 2  # raise this with each release that brings a new version
GOLDEN = Path(__file__).parent.parent / "tests" / "golden"
SETTINGS = {"false_alarm_period": 5000, "window": 32, "min_change": "2%", "direction": "up"}

# A spike, a missing tick, a jump that is still open, and two ticks of another.
PRICES = (85 + 0.1 * simulate("white", 102, seed=0).values).tolist()
PRICES[40], PRICES[50], PRICES[94:] = 900, None, [x + 15 for x in PRICES[94:100]] + [150, 150]
START = datetime(2024, 1, 2, tzinfo=UTC)
TICKS = [
    Tick(symbol="gold", time=START + timedelta(seconds=k), price=x) for k, x in enumerate(PRICES)
]


def estimators():
    detector, sliding = streamstep.BreakDetector(**SETTINGS), streamstep.SlidingPursuit(8, None)
    episode = detector.follow(PRICES)[-1]
    sliding.update_many([0] * 24 + [5, None, 5, 5, 5, 5])
    learners = {
        "anomaly": streamstep.LevelAnomalyDetector(detector=detector.clone()),
        "transformer": streamstep.LevelTransformer(detector=detector.clone()),
    }
    forecaster = streamstep.LevelForecaster(detector.clone())
    for price in PRICES:
        forecaster.learn_one(price)
        for learner in learners.values():
            learner.learn_one({"x": price})
    found = streamstep.BreakDetector(**SETTINGS).update_many([*PRICES, 150])[-1]
    others = {"break": found, "episode": episode, "fit": streamstep.pursuit([0, 0, 5, 5], 1)}
    others["volatility"] = streamstep.VolatilityDetector(window=32)
    others["volatility"].update_many(PRICES)
    others["monitor"] = Monitor(partition().book.rules)
    others["monitor"].process(TICKS)
    return {"detector": detector, "sliding": sliding, "forecaster": forecaster} | learners | others


def partition():
    name = f"golden{state.VERSION}"  # the tests of all versions share one broker
    kafka = {"group": name, "ticks_topic": name}
    config = Config(detector=SETTINGS, monitor={"follow_ups": True}, kafka=kafka)
    made = Partition(0, len(PRICES), config, Fields(*[len] * 4))
    made.book = Book(config.rules)
    made.follow(config.rules, config.messages)
    made.book.process(TICKS)
    return made


def desk():
    """With rolls, a spread whose leg waits, volatility, and a silence that is open."""
    spreads = {"arb": {"legs": {"brent": 1, "wti": -1}}}
    asked = {"follow_ups": True, "volatility": True, "silent_after": "10s"}
    monitor = Book(Rules(detector={"window": 32, "clock": False}, monitor=asked, spreads=spreads))
    for k in range(60):
        time = START + timedelta(seconds=k)
        brent = Tick(symbol="brent", time=time, price=80 + 5 * (k >= 20), contract="GH"[k >= 20])
        monitor.process([brent, *[Tick(symbol="wti", time=time, price=75)] * (k < 40)])
    return monitor


def group():
    """Just before a common jump is confirmed, with one member's alert held back."""
    detector = {"window": 32, "clock": False}
    book = Book(Rules(detector=detector, groups={"oil": {"members": ["brent", "wti"]}}))
    walk, noise = (simulate(kind, 63, seed=0).values for kind in ("walk", "white"))
    for k in range(63):
        time, price = START + timedelta(seconds=k), 80 + walk[k] / 10 - 9 * (k >= 60)
        wti = Tick(symbol="wti", time=time, price=price - 5 + noise[62 - k] / 50)
        book.process([Tick(symbol="brent", time=time, price=price), *[wti] * (k < 62)])
    return book


def store():
    """With a checkpoint, a journal after it, and an alert for which the target `hook` waits."""
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.closing(Store(Path(folder, "db"))) as made:
            detection = Detection(made, Rules(detector=SETTINGS), WatchSettings(), Health(1))
            detection.targets, status = {"hook": None}, SourceStatus("golden", "file")
            detection._commit([Delivery(status, TickBatch.from_ticks(TICKS[:60]))])
            detection._checkpoint(wholly=True)
            detection._commit([Delivery(status, TickBatch.from_ticks(TICKS[60:]))])
        return Path(folder, "db").read_bytes()


if __name__ == "__main__":
    if state.VERSION <= RELEASED:
        sys.exit(f"version {state.VERSION} has been released, and its files must stay as they are")
    saved, gold = estimators(), partition()
    written = [gold.position_record(), *gold.snapshot_records()]
    records = ({"key": r.key.decode(), "value": r.value.hex()} for r in written)
    files = {
        "detector-{}.bin": saved["detector"].to_bytes(),
        "estimators-{}.pickle": pickle.dumps(saved),
        "monitor-{}.bin": state.dump_book(gold.book, {"opening": [], "ticks": 0}),
        "desk-{}.bin": state.dump_book(desk(), {}),
        "group-{}.bin": state.dump_book(group(), {}),
        "store-{}.db": store(),
        "state-topic-{}.jsonl": "".join(json.dumps(record) + "\n" for record in records).encode(),
    }
    for name, content in files.items():
        (GOLDEN / name.format(state.VERSION)).write_bytes(content)
