"""A watched file gives the alerts of `detect --follow-ups`, whatever is done to it."""

import gzip
import io
import itertools
import json
import logging
import os
import random
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from streamstep_connectors import Monitor, Rules
from streamstep_connectors.service.locking import is_on_a_network
from streamstep_connectors.service.logs import start_logging
from streamstep_connectors.watch.status import SourceStatus
from support.market import CONTRACTS, DESK, FOLLOWING, alerts_of, desk_market, market
from support.running import until
from support.watch_mishaps import suffer
from support.watching import append, as_csv, delivered

TICKS = market(n_symbols=4, n=600)
ALERTS = alerts_of(TICKS, Monitor(FOLLOWING))
CUTS = [0, 604, 1203, 1811, 2400]  # some fall between two ticks of one time
PARTS = [TICKS[start:stop] for start, stop in itertools.pairwise(CUTS)]


def as_json_lines(ticks):
    return "".join(json.dumps(tick) + "\n" for tick in ticks)


def test_history_pages_nobody_and_what_is_added_is_delivered(watches, server, tmp_path):
    watches.notify(server)
    file, rest = tmp_path / "p.csv", as_csv(TICKS[604:], header=False)
    cut = rest.index("\n") - 3
    file.write_text(as_csv(PARTS[0]) + rest[:cut])  # half a price
    watch = watches.start(file).reaches(604)
    history = watch.alerts()
    assert history == ALERTS[: len(history)] != []
    append(file, rest[cut:])
    assert watch.reaches(2400).alerts() == ALERTS
    watch.until(lambda: delivered(server) == ALERTS[len(history) :])
    assert watch.api("alerts?limit=3") == ALERTS[-3:]
    watch.stop()
    assert watches.start(file).reaches(2400).alerts() == ALERTS
    assert len(server.calls) == len(ALERTS) - len(history)


def test_a_file_that_is_not_there_at_first_has_no_history(watches, server, tmp_path):
    watches.notify(server)
    watches.settings["monitor"] = {"follow_ups": False}
    watch, file = watches.start(tmp_path / "p.csv"), tmp_path / "p.csv"
    watch.until(lambda: watch.source()["last_error"] == "No such file or directory")
    file.write_text("time,symbol,pri")
    watch.until(lambda: watch.source()["state"] == "up")
    file.write_text(as_csv(TICKS))
    watch.until(lambda: delivered(server) == alerts_of(TICKS))


@pytest.mark.parametrize("way", ["rename", "copy and truncate"])
@pytest.mark.parametrize("running", [True, False], ids=["running", "killed"])
def test_rotation(watches, tmp_path, way, running):
    file = tmp_path / "p.jsonl"
    file.write_text(as_json_lines(PARTS[0]))
    watch = watches.start(file).reaches(604)
    if not running:
        watch.crash()
    append(file, as_json_lines(PARTS[1]))
    if way == "rename":
        file.rename(tmp_path / "p.jsonl.1")
    else:
        (tmp_path / "p.jsonl.1").write_bytes(file.read_bytes())
    file.write_text(as_json_lines(TICKS[1203:]))
    assert (watch if running else watches.start(file)).reaches(2400).alerts() == ALERTS


def test_two_rotations_while_it_is_down_and_a_last_line_with_no_end(watches, tmp_path):
    (file := tmp_path / "p.csv").write_text(as_csv(PARTS[0]))
    watches.start(file).reaches(604).crash()
    append(file, as_csv(PARTS[1], header=False).rstrip())
    file.rename(tmp_path / "p.csv.2")
    (tmp_path / "p.csv.1").write_text(as_csv(PARTS[2]))
    (tmp_path / "p2.csv").write_text("time,symbol,price\n2025-01-01,another,1\n")
    file.write_text(as_csv(PARTS[3]))
    assert watches.start(file).reaches(2400).alerts() == ALERTS


def test_a_store_that_is_named_like_the_file_stays_locked(watches, tmp_path):
    (file := tmp_path / "store.csv").write_text(as_csv(PARTS[0]))
    watch = watches.start(file).reaches(604)
    file.unlink()
    file.write_text(as_csv(TICKS[:1203][-700:]))
    watch.reaches(1203)
    assert "in use by another" in watches.refusal(file)


def test_the_layout_of_a_file_of_one_row_is_revised_as_it_grows(watches, tmp_path):
    (file := tmp_path / "p.csv").write_text("time;price\n2024-01-01;70\n")
    watch = watches.start(file).reaches(1)
    append(file, "2024-01-02;70,125\n")
    watch.reaches(2).crash()
    append(file, "2024-01-03;70,25\n")
    assert watches.start(file).reaches(3).api("series?symbol=price")["y"] == [70, 70.125, 70.25]


WRITERS = {
    "newest first": lambda path, ticks: path.write_text(as_csv(ticks[::-1]).rstrip()),
    "a sliding window": lambda path, ticks: path.write_text(as_csv(ticks[-900:])),
    "gzip": lambda path, ticks: path.write_bytes(gzip.compress(as_csv(ticks).encode())),
    "UTF-16": lambda path, ticks: path.write_text(as_csv(ticks), "utf-16"),
    "a document": lambda path, ticks: path.write_text(json.dumps({"data": ticks}, indent=1)),
    "a workbook": lambda path, ticks: pd.DataFrame(ticks).to_excel(
        path, index=False, engine="openpyxl"
    ),
}


@pytest.mark.parametrize("layout", WRITERS)
def test_a_file_that_is_rewritten(watches, tmp_path, layout):
    file = tmp_path / "prices.xlsx"
    WRITERS[layout](file, PARTS[0])
    watch = watches.start(file).reaches(604)
    for cut in CUTS[2:]:
        WRITERS[layout](file, TICKS[:cut])
        watch.reaches(cut)
    assert watch.alerts() == ALERTS


def test_files_without_times_or_names_are_series_of_their_own(watches, tmp_path):
    prices, files = (
        [5 + k % 3 / 100 + (k >= 80) for k in range(100)],
        [tmp_path / "tin.3m.csv", tmp_path / "tin.cash.csv"],
    )
    for file in files:
        file.write_text("".join(f"{price}\n" for price in prices[:50]))
    watch = watches.start(*files).reaches(100)
    files[0].write_text("price\n" + "".join(f"{price}\n" for price in prices))
    assert watch.reaches(150).ticks() == {"tin.3m": 100, "tin.cash": 50}
    assert [(a["symbol"], a["began_index"]) for a in watch.alerts()] == [("tin.3m", 80)]
    assert watch.api("series?symbol=tin.3m&from=10&to=12")["x"] == [9, 10, 11, 12, 13]


def test_unreadable_text_in_a_file_shows_and_is_passed_over(watches, tmp_path):
    (file := tmp_path / "p.csv").write_text(as_csv(PARTS[0]))
    watch = watches.start(file).reaches(604)
    append(file, "2024-01-02T00:01:15Z,S0,.\n" * 5)
    watch.until(lambda: watch.source()["passed_over"] == 5)
    assert watch.source()["state"] == "up"  # as on a holiday
    append(file, "<html>\n" * 3)
    watch.until(lambda: watch.source()["state"] == "down")
    assert "line 611" in watch.source()["note"]
    append(file, as_csv(TICKS[604:], header=False))
    assert (watch.reaches(2400).alerts(), watch.source()["state"]) == (ALERTS, "up")


def test_standard_input_is_not_taken_twice_and_the_page_outlives_it(watches):
    for stop in (1203, 2400):
        watch = watches.start("-", stdin=subprocess.PIPE, text=True)
        watch.stdin.write(as_csv(TICKS[:stop]))
        watch.stdin.close()
        watch.until(lambda watch=watch: watch.source()["state"] == "ended")
        alerts = watch.reaches(stop).alerts()
        watch.crash()
    assert alerts == ALERTS


def test_kills_lose_and_double_nothing_with_all_of_a_desks_settings(watches, server, tmp_path):
    watches.notify(server, parts=True)
    watches.settings |= DESK | CONTRACTS
    ticks, file = desk_market(n=1200), tmp_path / "p.jsonl"
    expected, text = alerts_of(ticks, Monitor(Rules(**DESK))), as_json_lines(ticks)
    file.touch()
    server.answers["/hook"] = [(503, {}, b""), (200, {}, b"")]
    step = len(text) // 40 + 1
    for turn in range(4):
        watch = watches.start(file)
        watch.until(lambda watch=watch: watch.source()["state"] == "up")
        for k in range(10 * turn, 10 * turn + 10):
            append(file, text[k * step : (k + 1) * step])
            time.sleep(0.02 + 0.01 * turn)
        watch.stop() if turn == 2 else watch.crash()
    watch = watches.start(file)
    watch.until(lambda: sum(n for s, n in watch.ticks().items() if s[0] == "S") == len(ticks))
    assert watch.alerts() == expected
    assert {alert["status"] for alert in expected} > {"unconfirmed", "withdrawn"}
    until(lambda: list({alert["id"]: alert for alert in delivered(server)}.values()) == expected)
    series = watch.api("series?symbol=crack")
    assert (len(series["y"]), len(series["bad"]), watch.ticks()["crack"]) == (959, 1, 960)


DAMAGE = {
    "nuls": "\0" * 40 + "\n",
    "a quote": '2024-01-02,"S\n',
    "too long": "x" * 2_200_000 + "\n",
}


@pytest.mark.parametrize(
    ("damage", "running"), [*((name, True) for name in DAMAGE), ("a quote", False)]
)
def test_a_damaged_line_costs_only_itself(watches, tmp_path, damage, running):
    file, rest = tmp_path / "p.csv", DAMAGE[damage] + as_csv(TICKS[604:], header=False)
    file.write_text(as_csv(PARTS[0]) + rest * (not running))
    watch = watches.start(file)
    if running:
        watch.reaches(604)
        append(file, rest)
    assert watch.reaches(2400).alerts() == ALERTS
    assert (watch.source()["state"], watch.source()["passed_over"]) == ("up", 1)


def test_a_file_that_is_cut_short_keeps_its_header_even_across_a_restart(watches, tmp_path):
    (file := tmp_path / "p.csv").write_text(as_csv(PARTS[0]))
    watch = watches.start(file).reaches(604)
    file.write_text(as_csv(PARTS[1][:1], header=False))
    watch.reaches(605).crash()
    append(file, as_csv(TICKS[605:], header=False))
    assert watches.start(file).reaches(2400).alerts() == ALERTS


def test_a_log_that_cannot_be_written_stops_nothing_and_no_log_has_a_key(capsys, monkeypatch):
    start_logging()
    with monkeypatch.context() as patch, io.FileIO("/dev/full", "w") as full:
        patch.setattr(sys, "stderr", io.TextIOWrapper(full, write_through=True))
        SourceStatus("s", "file").set_down("why")
    SourceStatus("s", "file", ["a-long-secret"])
    logging.getLogger("streamstep_connectors.files").warning("row: limit for a-long-secret")
    assert capsys.readouterr().err == "streamstep: row: limit for ***\n"


def test_each_kind_of_remark_is_logged_once(caplog):
    status = SourceStatus("s", "file")
    for note in (
        "rows were skipped: 1",
        "rows were skipped: 22",
        "'C' is beyond max",
        "'D' is beyond max",
    ):
        status.remark(note)
    assert caplog.messages == ["source s: rows were skipped: 1", "source s: 'C' is beyond max"]


def test_a_name_that_is_not_utf_8_is_shown(watches, tmp_path):
    (file := tmp_path / os.fsdecode(b"pr\xe9.csv")).write_text(as_csv(PARTS[0]))
    watch = watches.start(file).reaches(604)
    assert watch.source()["name"].endswith("pr?.csv")
    assert watch.fetch("/metrics")[0] == 200


def test_a_change_of_window_resolves_the_episodes_that_it_abandons(watches, server, tmp_path):
    watches.notify(server)
    (file := tmp_path / "p.csv").touch()
    watch = watches.start(file)
    watch.until(lambda: watch.source()["state"] == "up")
    file.write_text(as_csv(TICKS[:440]))
    opened = {alert["id"] for alert in watch.reaches(440).alerts()}
    watch.stop()
    watches.start(file, "--window", "256")
    until(
        lambda: {a["episode_id"] for a in delivered(server) if a["status"] == "settled"} == opened
    )
    assert len(opened) == 4


def test_a_network_drive_is_known(tmp_path):
    (mounts := tmp_path / "mounts").write_text(
        "/dev/a / ext4 rw 0 0\nh:/x /mnt/my\\040nas nfs4 rw 0 0\n"
    )
    assert is_on_a_network(Path("/mnt/my nas/prices/s.db"), mounts)
    assert not is_on_a_network(Path("/mnt/s.db"), mounts)


@pytest.mark.parametrize("seed", range(2))
def test_no_schedule_of_mishaps_loses_or_changes_an_alert(watches, server, seed):
    alerts, expected = suffer(watches, server, 6, random.Random(seed))
    assert alerts == expected != []
    assert {alert["id"] for alert in delivered(server)} == {alert["id"] for alert in expected}
