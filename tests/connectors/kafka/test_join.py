"""What is special to spreads and silence across partitions. See also test_exactly_once.py."""

import json

import numpy as np

from streamstep_connectors import Monitor, Rules, Tick, TickBatch
from streamstep_connectors.kafka.workers import join_topic
from streamstep_connectors.messages.wire import as_json
from streamstep_connectors.monitor import packed_ticks
from support import books
from support.market import CONTRACTS, DESK, alerts_of, by_symbol, desk_market, market
from support.running import until


def test_one_partition_after_another_with_a_restart_while_many_ticks_wait(rig):
    rig.settings |= DESK | CONTRACTS
    rig.settings["kafka"]["idle_after"] = "1h"
    ticks = desk_market(n_symbols=5, n=14_000, every=400)
    for partition, symbols in enumerate([("S0", "S1"), ("S2", "S3"), ("S4",)]):
        rig.send([tick for tick in ticks if tick["symbol"] in symbols], partition=partition)
        if not partition:
            worker = rig.start()
            rig.catch_up()
            worker.stop()
            assert b"joint/1" in {record.key for record in rig.read(f"{rig.join}-state")}
    rig.send([{"symbol": "crack", "price": 1}])
    rig.send([(b"0", b"junk")], rig.join)
    worker = rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(ticks, Monitor(Rules(**DESK))))
    reasons = b" ".join(dict(letter.headers)["reason"] for letter in rig.read(rig.dead))
    assert b"name of a spread" in reasons
    assert b"no record of streamstep's ticks" in reasons
    until(lambda: worker.metric("ticks_total") == sum(t["symbol"] > "S1" for t in ticks))
    assert worker.metric("incidents_total", kind="state_lost") == 0


def test_a_symbol_that_dies_alone_on_its_partition_is_reported_once_that_is_idle(rig):
    rig.settings["monitor"] = {"silent_after": "1m"}
    rig.settings["kafka"]["idle_after"] = 1
    ticks = [t for k, t in enumerate(market(2, 600, every=1000)) if k < 400 or t["symbol"] == "S0"]
    for k in range(2):
        rig.send([tick for tick in ticks if tick["symbol"] == f"S{k}"], partition=k)
    worker = rig.start()
    until(lambda: worker.metric("alerts_total", kind="silence") == 1)
    (expected,) = alerts_of(ticks, Monitor(Rules(monitor=rig.settings["monitor"])))
    assert [json.loads(record.value) for record in rig.read(rig.alerts)] == [expected]
    assert worker.get("/readyz")[0] == 200
    assert worker.metric("join_lag_records") < 10


def test_records_stay_small_however_long_the_names():
    ticks = TickBatch.from_ticks(
        Tick(symbol=f"{k:0256}", price=k, contract=f"{k:x>256}") for k in range(3000)
    )
    values = [record.value for record in join_topic.records_of(ticks, 4, "join")]
    assert max(map(len, values)) <= join_topic.MOST_BYTES
    parts, sources = zip(*map(packed_ticks.unpack, values), strict=True)
    assert set(sources) == {4}
    assert [part.symbols[code] for part in parts for code in part.codes] == ticks.symbols
    assert np.concatenate([part.contracts for part in parts]).tolist() == ticks.contracts.tolist()


def test_a_group_goes_on_without_a_silent_member_or_an_empty_partition(rig):
    rules = books.rules_of(wait="4s")
    rig.settings |= rules.model_dump(include={"detector", "groups"}, exclude_none=True)
    rig.settings["kafka"]["idle_after"] = 1
    prices = books.oil(crash=400)[:403]
    prices[402, 0] = np.nan
    ticks = books.ticks_of(prices)
    for partition, rows in enumerate([ticks.codes == 0, ticks.codes > 0]):
        rig.send(list(map(json.loads, as_json(ticks[rows]))), partition=partition)
    worker = rig.start()
    until(lambda: worker.metric("alerts_total", kind="common") == 1)
    expected = [alert.model_dump(mode="json") for alert in books.alerts_of(ticks, rules)]
    assert rig.final_alerts() == by_symbol(expected)
