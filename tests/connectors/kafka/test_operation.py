"""Dead letters, metrics, split symbols and replay."""

import io
import json
import re
import time

import fastavro
import pytest

from support.market import alerts_of, by_symbol, market, write_json_lines
from support.running import json_lines, streamstep, until

TICKS = market(n_symbols=4, n=300)
EXPECTED = by_symbol(alerts_of(TICKS))


@pytest.mark.usefixtures("each_client")
def test_bad_messages_become_dead_letters_and_stall_nothing(rig):
    rig.create(rig.dead, 1, **{"max.message.bytes": "1000000"})
    rig.settings["messages"] = {"max_bytes": 1_500_000}
    bad = [b"\xff\xfe", b'{"symbol":"S0","price":"soon"}', b"[" * 100_000, b"x" * 2_000_000]
    quiet = [(b"S0", None), (b"S0", b'{"type":"heartbeat"}'), (b"S0", b'{"price":null}')]
    rig.send([*TICKS[:600], *((b"S0", value) for value in bad), *quiet, *TICKS[600:]])
    worker = rig.start("run", "--log-json")
    assert rig.final_alerts() == EXPECTED

    letters = rig.read(rig.dead)
    assert [letter.value for letter in letters[:3]] == bad[:3]
    origins = {(r.partition, r.offset): r.value for r in rig.read(rig.ticks)}
    for letter, reason in zip(
        letters, ["not JSON", "'soon'", "recursion", "max_bytes"], strict=True
    ):
        facts = {name: value.decode() for name, value in letter.headers}
        assert reason in facts["reason"]
        assert facts["topic"] == rig.ticks
        assert origins[int(facts["partition"]), int(facts["offset"])].startswith(letter.value)
    assert facts["truncated_from"] == "2000000"

    counts = {"ticks": 1200, "alerts": len(EXPECTED), "dead_letters": 4}
    counts |= {"skipped_messages": 2, "missing_ticks": 1, "late_ticks": 0}
    assert {name: worker.metric(f"{name}_total") for name in counts} == counts
    assert worker.metric("restore_seconds_count") == 3
    assert worker.metric("latency_seconds_count") > 0
    until(lambda: worker.metric("symbols") == 4 and worker.metric("lag_records") == 0)
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 200)
    worker.stop()
    assert {"info", "warning"} == {line["level"] for line in json_lines(worker.log)}


def test_symbols_beyond_the_limit_are_dead_letters(rig):
    rig.settings["monitor"] = {"max_symbols": 9}  # three for each partition
    rig.send(TICKS, partition=0)
    rig.start()
    assert rig.final_alerts() == [alert for alert in EXPECTED if alert["symbol"] != "S3"]
    assert [letter.key for letter in rig.read(rig.dead)] == [b"S3"] * 300


@pytest.mark.usefixtures("each_client")
def test_a_symbol_split_between_two_workers_is_reported(rig):
    workers = [rig.start() for _ in range(3)]
    until(lambda: all(worker.metric("partitions") == 1 for worker in workers))
    until(lambda: rig.placement in rig.admin.list_topics())
    strays = [(b"2", None), (None, b"S0"), (b"x", b"S0"), (b"2", b"\xff")]
    rig.send(strays, rig.placement)
    many = [{"symbol": f"only on 1, number {n}", "price": 1} for n in range(1200)]
    rig.send(TICKS, partition=0)
    until(lambda: len(rig.read(rig.placement)) > len(strays))
    rig.send([*many, TICKS[2]], partition=1)
    until(lambda: any("symbol 'S2' is on partitions 0 and 1" in w.log for w in workers))
    assert max(w.metric("incidents_total", kind="split_symbol") for w in workers) == 1
    assert {name for w in workers for name in re.findall("symbol '(.*)' is on", w.log)} == {"S2"}
    reported = (
        b"\n".join(record.value for record in rig.read(rig.placement)[len(strays) :])
        .decode()
        .split("\n")
    )
    assert reported == [tick["symbol"] for tick in [*TICKS[:4], *many, TICKS[2]]]


def test_avro_waits_out_a_registry_that_is_down(rig, server):
    types = {"symbol": "string", "time": "string", "price": "double"}
    schema = {
        "type": "record",
        "name": "T",
        "fields": [{"name": n, "type": t} for n, t in types.items()],
    }
    found = json.dumps({"schema": json.dumps(schema)}).encode()
    query, missing = f"?subject={rig.ticks}-value", [(404, {}, b'{"error_code":40403}')]
    server.answers[f"/schemas/ids/7{query}"] = [(503, {}, b""), (503, {}, b""), (200, {}, found)]
    server.answers |= {f"/schemas/ids/8{query}": missing, "/schemas/ids/8": missing}

    def framed(tick):
        body = io.BytesIO()
        fastavro.schemaless_writer(body, schema, tick)
        return tick["symbol"].encode(), b"\0\0\0\0\7" + body.getvalue()

    rig.settings |= {"messages": {"format": "avro"}, "registry": {"url": server.url}}
    bad = [b"\0\0\0\0\x08abc", b"\0\0\0\0\7\x7e", b"{}", b"\0\xff\xff\xff\xff"]
    rig.send([*map(framed, TICKS), *((b"S0", value) for value in bad)])
    rig.start()
    assert rig.final_alerts() == EXPECTED
    assert [letter.value for letter in rig.read(rig.dead)] == bad


@pytest.mark.usefixtures("each_client")
def test_alerts_go_on_when_the_placement_topic_is_deleted(rig):
    worker = rig.start()
    rig.send([{"symbol": "first", "price": 1}])
    until(lambda: rig.placement in rig.admin.list_topics() and rig.read(rig.placement))
    rig.admin.delete_topics([rig.placement])
    rig.send(TICKS)
    assert rig.final_alerts() == EXPECTED
    time.sleep(1.5)  # until it is trying to tell of the new symbols
    worker.stop()
    assert "Traceback" not in worker.log


@pytest.mark.parametrize("pace", [["--rate", 20], ["--speed", 10]])
def test_replay_keeps_a_pace(rig, tmp_path, pace):
    ticks = market(n_symbols=1, n=21)  # ten seconds of them
    began = time.time()
    streamstep("replay", write_json_lines(tmp_path / "t.jsonl", ticks), "-c", rig.config(), *pace)
    records = rig.read(rig.ticks)
    assert [json.loads(record.value)["price"] for record in records] == [t["price"] for t in ticks]
    assert records[-1].timestamp / 1000 >= began + 1
    assert records[-1].timestamp - records[0].timestamp >= 500
