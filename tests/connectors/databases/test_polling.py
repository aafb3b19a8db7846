"""Each row of a table is taken once, however it comes."""

import json
import random
from collections import Counter

import pytest

from streamstep_connectors.databases.polling import Polling
from streamstep_connectors.databases.table import SqlTable
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service import database
from streamstep_connectors.service.errors import StreamstepError
from support.databases import PASSWORD, stamp
from support.reading import as_rows
from support.running import json_lines, streamstep, until
from support.watching import delivered


def table_of(db, **options):
    return SqlTable(database.Database(db.address), ReadOptions(**options))


def prices(polling, table):
    return [price for _, _, price in as_rows(polling.poll(table))]


@pytest.mark.parametrize("seed", range(3))
def test_equal_stamps_equal_rows_late_rows_and_restarts_at_any_batch(db, seed, monkeypatch):
    monkeypatch.setattr(database, "CHUNK", 7)
    chance, written, taken, now = random.Random(seed), Counter([("a", 0, 1)]), Counter(), 0
    table, polling = table_of(db.make_ticks([(stamp(0), "a", 1)])), Polling(None, 60)
    for turn in range(61):
        rows = []
        for _ in range(chance.randrange(12) * (turn < 60)):
            now += chance.random() < 0.3
            rows.append(
                (
                    chance.choice("ab"),
                    max(0, now - chance.choice([0, 0, 1, 3])),
                    chance.randrange(3),
                )
            )
        written.update(rows)
        if rows:
            db.add((stamp(second), symbol, price) for symbol, second, price in rows)
        for ticks in polling.poll(table):
            seconds = (ticks.times // 10**6 % 86400).tolist()
            taken.update(
                zip((ticks.symbols[k] for k in ticks.codes), seconds, ticks.prices, strict=True)
            )
            if turn < 60 and chance.random() < 0.1:
                polling = Polling(json.loads(json.dumps(polling.position())), 60)
                break
    assert taken == written
    assert (polling.n_before > 200, len(polling.known) < 90) == (True, True)
    assert polling.count_too_late(table) == 0


def test_a_row_from_before_the_lookback_is_counted_and_one_from_the_future_does_no_harm(db):
    db.make_ticks([*((stamp(t), "a", t) for t in range(20)), (stamp(10**9), "a", -1)])
    table, polling = table_of(db), Polling(None, 6)
    assert len(prices(polling, table)) == 21
    db.add([(stamp(14), "b", 14), (stamp(15), "b", 15), (stamp(20), "a", 20)])
    assert prices(polling, table) == [15, 20]
    assert [polling.count_too_late(table) for _ in range(2)] == [1, 0]


def test_a_correction_and_a_reload_are_no_ticks_but_a_cell_that_is_filled_in_is_one(db):
    db.run("CREATE TABLE t (day date, brent real, wti real)")
    rows = [("2024-01-01", 80, 75), ("2024-01-02", 81, None)]
    db.run("INSERT INTO t VALUES (?, ?, ?)", rows)
    table, polling = table_of(db), Polling(None)
    assert prices(polling, table) == [80, 75, 81]
    db.run("UPDATE t SET brent = brent + 1, wti = 75")
    assert as_rows(polling.poll(table)) == [("wti", "2024-01-02", 75)]
    db.run("DELETE FROM t")
    assert prices(polling, table) == []
    db.run("INSERT INTO t VALUES (?, ?, ?)", [*rows, ("2024-01-03", 83, 77)])
    assert prices(polling, table) == [83, 77]


def test_a_row_that_gives_no_tick_is_counted_once(db):
    table, polling = (
        table_of(db.make_ticks([(stamp(0), "a", 1), (stamp(1), "a", None)])),
        Polling(None),
    )
    for second in 2, 3:
        prices(polling, table)
        db.add([(stamp(second), "a", 1)])
    assert (prices(polling, table), polling.skips.counts) == ([1], {"no price": 1})


def test_times_that_cannot_be_sorted_are_refused(db):
    db.run("CREATE TABLE t (day text, close real)")
    db.run("INSERT INTO t VALUES ('31/01/2024', 1)")
    with pytest.raises(StreamstepError, match="new rows are found by their times"):
        prices(Polling(None), table_of(db))


def flat(symbol, first, stop, price):
    return [(stamp(second), symbol, price) for second in range(first, stop)]


def test_watch_takes_a_late_commit_and_outlasts_restarts_of_both(watches, postgres, server):
    db = postgres.new_database().make_ticks(flat("a", 0, 20, 5) + flat("a", 20, 40, 7))
    db.add(flat("b", 0, 40, 5))
    watches.notify(server)
    source = {"database": db.address, "table": "ticks", "every": 0.05}
    watches.settings["sources"] = {"desk": source}
    watch = watches.start().reaches(80)
    with db.connect() as slow:
        db.add(flat("b", 40, 45, 9), slow)
        db.add(flat("a", 40, 60, 7))
        watch.reaches(100)
    watch.reaches(105)
    postgres.crash()
    watch.until(lambda: watch.source()["state"] == "down")
    postgres.start()
    db.add(flat("a", 59, 61, 7))
    watch.reaches(107).crash()
    db.add(flat("a", 60, 65, 3))
    again = watches.start().reaches(112)
    until(lambda: any(alert["after"] == 3 for alert in delivered(server)))
    opened = {
        a["id"]: (a["symbol"], a["after"]) for a in delivered(server) if a["status"] == "opened"
    }
    assert list(opened.values()) == [("b", 9), ("a", 3)], "the history's jump pages nobody"
    assert again.ticks() == {"a": 67, "b": 45}
    assert PASSWORD not in watch.log + again.log + json.dumps(again.api("status"))
    assert PASSWORD.encode() not in b"".join(p.read_bytes() for p in watches.folder.glob("store*"))


def test_watch_waits_for_the_first_row_and_tells_of_all_that_follow(watches, db, server):
    watches.notify(server)
    watch = watches.start(db.make_ticks().address)
    watch.until(lambda: watch.source()["state"] == "up")
    db.add(flat("a", 0, 20, 5) + flat("a", 20, 25, 7))
    until(lambda: [alert["after"] for alert in delivered(server)] == [7])


@pytest.mark.slow
def test_alerts_are_written_to_a_table_once_each(db, tmp_path):
    config, name = tmp_path / "c.toml", 'desk "alerts"'
    config.write_text(
        f"[notify.targets.log]\nkind = 'table'\ndatabase = '{db.address}'\ntable = '{name}'"
    )
    rows = flat("x') --", 0, 20, 5) + flat("x') --", 20, 40, 7.25)
    text = "time,symbol,price\n" + "".join(f"{t},{s},{x}\n" for t, s, x in rows)
    assert "target log: ok" in streamstep("check", "-c", config, "--connect").stdout
    for _ in range(2):
        (alert,) = json_lines(
            streamstep("detect", "-", "-c", config, "--notify", input=text).stdout
        )
    where = "detected_at = '2024-01-01T00:00:22+00:00'"
    ((*cells, whole),) = db.run(
        f'SELECT id, symbol, "after", alert FROM "desk ""alerts""" WHERE {where}'
    )
    assert (cells, json.loads(whole)) == ([alert["id"], "x') --", 7.25], alert)


def test_alerts_wait_while_the_database_is_down(watches, postgres, tmp_path):
    db, file = postgres.new_database(), tmp_path / "prices.csv"
    target = {"kind": "table", "database": db.address}
    watches.settings["notify"] = {"gather": 0.001, "targets": {"log": target}}
    watch = watches.start(file)
    watch.until(lambda: watch.source()["state"] == "down")
    postgres.crash()
    try:
        file.write_text("price\n" + "5\n" * 20 + "7\n" * 5)
        watch.until(lambda: watch.api("status")["targets"][0]["state"] == "failing")
    finally:
        postgres.start()
    watch.until(lambda: watch.api("status")["targets"][0]["delivered"] == 1)
    assert db.run('SELECT status, "after" FROM streamstep_alerts') == [("opened", 7)]
    assert PASSWORD not in watch.log


def hub_rows(hub, first, stop):
    return [(stamp(86400 * day), hub, len(hub) * 20 + day % 3) for day in range(first, stop)]


def test_a_series_that_begins_late_is_told_apart_and_keeps_its_name(db, caplog):
    db.run("CREATE TABLE ticks (day timestamptz, hub text, price double precision)")
    polling = Polling(None)

    def poll():
        table = SqlTable(database.Database(db.address), polling.options(ReadOptions()))
        renamed = polling.note_names(table)
        return renamed, Counter(symbol for symbol, _, _ in as_rows(polling.poll(table)))

    db.add(hub_rows("TTF", 0, 300))
    assert poll() == (False, {"price": 300})
    assert "if more series will come, and 'hub' names them, give --symbol-column" in caplog.text
    db.add(hub_rows("TTF", 300, 320) + hub_rows("NB", 300, 320))
    assert poll() == (True, {"TTF": 320, "NB": 20})
    assert "the series are now named by 'hub'" in caplog.text
    db.run("DELETE FROM ticks WHERE hub = 'NB'")
    db.add(hub_rows("TTF", 320, 330))
    polling = Polling(json.loads(json.dumps(polling.position())))
    assert poll() == (False, {"TTF": 10})


def test_watch_parts_a_second_series_when_it_comes(watches, db):
    db.run("CREATE TABLE ticks (day timestamptz, hub text, price double precision)")
    watch = watches.start(db.add(hub_rows("TTF", 0, 300)).address).reaches(300)
    db.add(hub_rows("TTF", 300, 310) + hub_rows("NB", 300, 310))
    watch.until(lambda: watch.ticks().get("NB") == 10)
    assert (watch.ticks()["TTF"], "now named by 'hub'" in watch.log) == (310, True)


@pytest.mark.parametrize("are_bars", [True, False])
def test_the_hour_that_the_clocks_repeat_is_put_right_or_warned_of(db, caplog, are_bars):
    db.run("CREATE TABLE ticks (time timestamp, symbol text, price double precision)")
    hours = [(1, 0), (2, 0), (2, int(not are_bars)), (3, 0)]
    times = [f"2024-10-27 0{h}:{m + late:02}:00" for h, late in hours for m in (0, 15, 30, 45)]
    db.add((time, "a", k) for k, time in enumerate(times))
    (ticks,) = Polling(None).poll(table_of(db, timezone="Europe/Berlin"))
    assert ("may be mixed up" in caplog.text) != are_bars
    if are_bars:
        assert ticks.prices.tolist() == list(range(16))
        assert set((ticks.times[1:] - ticks.times[:-1]).tolist()) == {900 * 10**6}
