"""Databento's files, and its real client against a local gateway."""

import os
import time
from datetime import date

import databento_dbn as dbn
import pytest
import zstandard

from streamstep_connectors.service.errors import StreamstepError
from support.gateway import KEY, Gateway, mapping, metadata, trade
from support.reading import read
from support.running import json_lines, streamstep, until
from support.watching import delivered

DAY = 19_723 * 86_400  # 1 January 2024
SPANS = [(date(2024, 1, 1), date(2024, 1, 2), 11), (date(2024, 1, 2), date(2024, 1, 9), 22)]


def packed(*records):
    return b"".join(map(bytes, records))


def trades(instrument, first, count, price):
    return [trade(instrument, first + k, price) for k in range(count)]


@pytest.mark.parametrize("pack", [bytes, zstandard.compress])
def test_a_files_roll_is_no_break_but_its_jump_is(tmp_path, pack):
    first = trades(11, DAY, 30, 70.25) + trades(22, DAY + 40, 3, 999)
    second = trades(22, DAY + 86_400, 30, 75.25) + trades(22, DAY + 86_500, 5, 77.25)
    file = tmp_path / "cl.dbn"
    file.write_bytes(pack(packed(metadata([("CL.c.0", SPANS)]), *first, *second)))
    done = streamstep("detect", file)
    (alert,) = json_lines(done.stdout)
    assert (alert["symbol"], alert["before"], alert["after"]) == ("CL.c.0", 75.25, 77.25)
    assert "left out 3 of instruments that it does not map" in done.stderr


def test_bars_raw_symbols_recorded_mappings_and_missing_prices(tmp_path):
    other = [(date(2024, 1, 2), date(2024, 1, 9), 11)]
    start = metadata([("AAA", SPANS[:1]), ("BBB", other)], dbn.SType.RAW_SYMBOL)
    bar = dbn.OHLCVMsg(
        dbn.RType.OHLCV_1M, 1, 11, (DAY + 86_400) * 10**9, 1, 9 * 10**9, 0, 2 * 10**9, 5
    )
    records = trade(11, DAY, -1.5), trade(11, DAY, None), bar
    recorded = mapping(5, "CL.FUT", "CLG4"), trade(5, DAY + 86_400, 70.01)
    assert read(tmp_path, packed(start, *records, *recorded)) == [
        ("AAA", "2024-01-01", -1.5),
        ("BBB", "2024-01-02", 2),
        ("CLG4", "2024-01-02", 70.01),
    ]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (packed(metadata(), trade(1, DAY, 1), trade(1, DAY, 2))[:-5], "cut short"),
        (zstandard.compress(packed(metadata(), *trades(1, DAY, 9000, 1)))[:-900], "cut short"),
        (packed(metadata()), "no trades and no bars"),
        (zstandard.compress(b"date,price\n2024-01-01,1\n"), "no readable DBN file"),
    ],
    ids=["cut", "packed and cut", "empty", "text"],
)
def test_a_file_that_cannot_be_read_whole_is_refused(tmp_path, content, said):
    with pytest.raises(StreamstepError, match=said):
        read(tmp_path, content)


@pytest.fixture
def gateway(watches):
    with Gateway() as made:
        source = {"preset": "databento", "symbols": ["CL.c.0", "GCZ4"], "url": made.url}
        watches.settings["sources"] = {"cme": source}
        yield made


def test_live_trades_are_each_taken_once_across_a_roll_a_hang_up_and_a_kill(
    watches, gateway, server
):
    watches.notify(server)
    now, environment = int(time.time()) - 1000, os.environ | {"DATABENTO_API_KEY": KEY}
    gateway.send(mapping(11, "CL.c.0", "CLG4"))
    watch = watches.start(env=environment)
    watch.until(lambda: watch.source()["state"] == "up")
    gateway.send(*trades(11, now, 30, 70), trade(11, now + 29, 70))
    watch.reaches(31)
    gateway.hang_up()
    gateway.send(
        trade(11, now + 29, 70), mapping(22, "CL.c.0", "CLH4"), *trades(22, now + 30, 30, 75)
    )
    watch.reaches(62).crash()
    gateway.send(*trades(22, now + 60, 5, 77))
    again = watches.start(env=environment).reaches(67)
    until(lambda: [(a["before"], a["after"]) for a in delivered(server)] == [(75, 77)])
    asked = [
        (r["symbols"], r["stype_in"], r.get("start")) for r in gateway.requests if "schema" in r
    ]
    assert asked[:2] == [("CL.c.0", "continuous", None), ("GCZ4", "raw_symbol", None)]
    assert (asked[-1][2], again.ticks()) == (str((now + 58) * 10**9), {"CL.c.0": 67})
    gateway.send(dbn.ErrorMsg(0, f"Key {KEY} has lapsed"))
    gateway.hang_up()
    again.until(lambda: "has lapsed" in again.log)
    assert KEY[:10] not in watch.log + again.log


def test_a_wrong_or_missing_key_is_named(watches, gateway):
    assert "DATABENTO_API_KEY" in watches.refusal()
    watch = watches.start(env=os.environ | {"DATABENTO_API_KEY": KEY.replace("k", "x")})
    watch.until(lambda: "Authentication failed" in watch.source()["last_error"])
