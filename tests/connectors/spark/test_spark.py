"""Real local Spark. Run by `make test-spark`."""

import json
import os
import subprocess
import sys
from datetime import datetime

import pyspark
import pytest
from pyspark.sql import SparkSession

from broker import CACHE, TOOLS, maven_jars, what_is_missing
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import Alert, alert_fields
from streamstep_connectors.monitor import Monitor
from streamstep_connectors.spark import detect_breaks
from support.market import (
    CONTRACTS,
    DESK,
    EARLY,
    FOLLOWING,
    alerts_of,
    by_symbol,
    desk_market,
    market,
    write_json_lines,
)
from support.rig import PASSWORD
from support.running import json_lines, require, streamstep

TICKS = market(n_symbols=5, n=600)
DESK_TICKS = desk_market(n_symbols=5, n=600)
CUT = 5 * 302  # S0's jump at 300 is not yet confirmed
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "Asia/Tokyo",  # times must not depend on it
    "spark.sql.execution.arrow.maxRecordsPerBatch": "70",  # so that a key comes in several chunks
}


@pytest.fixture(scope="module", autouse=True)
def environment():
    require(what_is_missing())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        yield


@pytest.fixture(scope="module")
def spark():
    session = SparkSession.builder.master("local[2]").config(map=SETTINGS).getOrCreate()
    yield session
    session.stop()


def as_alerts(frame, follow_ups=False, early=False, limits=False, groups=False):
    assert frame.columns == alert_fields(follow_ups, early, limits, groups)
    rows = json_lines("\n".join(frame.toJSON().collect()))
    return sorted((Alert(**{"change_percent": None} | row) for row in rows), key=lambda a: a.id)


def expected(monitor=None, ticks=TICKS):
    return sorted((Alert(**alert) for alert in alerts_of(ticks, monitor)), key=lambda a: a.id)


def rows(ticks, first=0):
    return [
        (t["symbol"], datetime.fromisoformat(t["time"]), t["price"], 0, k)
        for k, t in enumerate(ticks, first)
    ]


COLUMNS = "symbol string, time timestamp, price double, partition int, offset long"


def test_a_batch_in_any_order(spark):
    junk = [(None, None, 1.0, 0, -1), ("S0", None, None, 0, -2), ("S0", None, float("nan"), 0, -3)]
    frame = spark.createDataFrame(rows(TICKS)[::-1] + junk, COLUMNS).repartition(3)
    rules = Rules(detector={"direction": "up"})
    assert as_alerts(detect_breaks(frame, rules)) == expected(Monitor(rules)) != []


def test_a_batch_by_time_keeps_the_order_of_ties(spark):
    frame = spark.createDataFrame(rows(TICKS), COLUMNS).drop("offset")
    assert as_alerts(detect_breaks(frame)) == expected()


def test_a_desks_batch_with_a_partition_for_each_symbol_and_one_that_stays_silent(spark):
    ticks = [t for k, t in enumerate(DESK_TICKS) if t["symbol"] != "S2" or k < 2500]
    placed = [
        (*row[:3], int(row[0][1:]), row[4], tick.get("contract"))
        for row, tick in zip(rows(ticks), ticks, strict=True)
    ]
    frame = spark.createDataFrame(placed, f"{COLUMNS}, month string")
    alerts = as_alerts(
        detect_breaks(frame, Rules(**DESK), contract="month"), True, limits=True, groups=True
    )
    assert alerts == expected(Monitor(Rules(**DESK)), ticks)
    silences = [alert.status for alert in alerts if alert.kind == "silence"]
    assert silences.count("opened") == silences.count("reverted") + 1


def test_a_missing_column_is_named(spark):
    with pytest.raises(ValueError, match="no column 'price'"):
        detect_breaks(spark.createDataFrame([("a",)], "symbol string"))


@pytest.mark.parametrize("rules", [FOLLOWING, EARLY], ids=["follow-ups", "early"])
def test_a_stream_across_a_restart(spark, tmp_path, rules):
    source, sink, checkpoint = (str(tmp_path / name) for name in ("in", "out", "checkpoint"))
    for part in (rows(TICKS[:CUT]), rows(TICKS[CUT:], CUT)):
        spark.createDataFrame(part[::-1], COLUMNS).write.parquet(source, mode="append")
        ticks = spark.readStream.schema(COLUMNS).parquet(source)
        query = detect_breaks(ticks, rules).writeStream
        query.trigger(availableNow=True).start(
            sink, checkpointLocation=checkpoint
        ).awaitTermination()
    assert as_alerts(spark.read.parquet(sink), rules is FOLLOWING, True) == expected(Monitor(rules))


def test_the_kafka_job_gives_what_detect_gives_across_a_restart(
    rig, broker, certificates, tmp_path
):
    CACHE.mkdir(exist_ok=True)
    pom = CACHE / "spark-pom.xml"
    pom.write_text((TOOLS / "spark-pom.xml").read_text().replace("${spark}", pyspark.__version__))
    flags = ["--master", "local[2]", "--driver-class-path", f"{maven_jars(pom)}/*"]
    flags += [word for item in SETTINGS.items() for word in ("--conf", "=".join(item))]
    environment = os.environ | {"PYSPARK_SUBMIT_ARGS": " ".join([*flags, "pyspark-shell"])}
    rig.settings["kafka"] |= {
        "brokers": broker.listeners["SASL_SSL"],
        "security_protocol": "SASL_SSL",
    }
    rig.settings["kafka"] |= {
        "username": "worker",
        "password": PASSWORD,
        "ca_file": certificates / "ca.pem",
    }
    rig.settings |= DESK | CONTRACTS
    clash = {"symbol": "crack", "price": 1}
    job = [sys.executable, "-m", "streamstep_connectors.spark.job", "-c", rig.config(), "--once"]

    for part in ([*DESK_TICKS[:CUT], (b"S0", b"junk"), (b"S0", None)], [*DESK_TICKS[CUT:], clash]):
        rig.send(part)
        command = [*job, "--checkpoint", tmp_path / "checkpoint"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr[-5000:]
        assert PASSWORD not in done.stderr

    file = write_json_lines(tmp_path / "t.jsonl", DESK_TICKS)
    detected = json_lines(streamstep("detect", file, "-c", rig.config()).stdout)
    assert by_symbol(json.loads(record.value) for record in rig.read(rig.alerts)) == by_symbol(
        detected
    )
    letter, named = rig.read(rig.dead)
    assert b"name of a spread" in dict(named.headers)["reason"]
    assert letter.value == b"junk"
    assert b"not JSON" in dict(letter.headers)["reason"]

    rig.send(TICKS)
    rig.admin.delete_records(rig.ends(rig.ticks))
    rig.send([(b"S0", b"more junk")])
    for fails in (True, False):
        environment["STREAMSTEP_SPARK__FAIL_ON_DATA_LOSS"] = str(fails)
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
        assert bool(done.returncode) == fails, done.stderr[-5000:]
    assert rig.read(rig.dead)[-1].value == b"more junk"
