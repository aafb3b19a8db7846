import contextlib
import resource
import shutil
import sqlite3

import numpy as np
import pytest

from streamstep_connectors import Alert, Monitor, Rules, Tick, TickBatch
from streamstep_connectors.config.watch import WatchSettings
from streamstep_connectors.service.probes import Health
from streamstep_connectors.watch import prices
from streamstep_connectors.watch.detection import Detection
from streamstep_connectors.watch.inbox import Delivery
from streamstep_connectors.watch.status import SourceStatus
from streamstep_connectors.watch.storage import checkpoints
from streamstep_connectors.watch.storage.store import Store
from support.market import FOLLOWING, alerts_of, market
from support.running import ROOT, STREAMSTEP, streamstep
from support.watching import Watch, as_csv, delivered

TICKS = market(n_symbols=4, n=600)
ALERTS = alerts_of(TICKS, Monitor(FOLLOWING))


@pytest.fixture
def file(tmp_path):
    (tmp_path / "p.csv").write_text(as_csv(TICKS))
    return tmp_path / "p.csv"


def test_a_second_process_is_refused(watches, file):
    first = watches.start(file).reaches(2400)
    assert "store.db is in use by another streamstep watch" in watches.refusal(file)
    assert first.alerts() == ALERTS


def in_sqlite(path, script):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(script)


HARMS = {
    "no database": (lambda path: path.write_text("time,price\n" * 100), "is damaged"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "is damaged"),
    "a changed byte": (
        lambda path: path.write_bytes(path.read_bytes().replace(b"n_spikes", b"m_spikes")),
        "checksum",
    ),
    "a changed price": (
        lambda path: path.write_bytes(path.read_bytes().replace(b'"after":', b'"aftes":')),
        "the checksum of its alerts",
    ),
    "a changed key": (
        lambda path: path.write_bytes(path.read_bytes().replace(b"track/gold", b"track/golf")),
        "the checksum of its state",
    ),
    "another's": (lambda path: in_sqlite(path, "PRAGMA application_id = 7"), "another program's"),
    "newer": (lambda path: in_sqlite(path, "PRAGMA user_version = 4"), "upgrade"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_store_that_cannot_be_trusted_is_named_and_left_alone(watches, file, harm):
    shutil.copy(ROOT / "tests/golden/store-3.db", watches.db)
    HARMS[harm][0](watches.db)
    before = watches.db.read_bytes()
    assert HARMS[harm][1] in watches.refusal(file)
    assert watches.db.read_bytes() == before


def test_a_full_disk_is_named_and_loses_nothing(watches, tmp_path):
    ticks = market(n_symbols=30, n=1000)
    (tmp_path / "p.csv").write_text(as_csv(ticks))

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    assert "the disk is full" in watches.refusal(tmp_path / "p.csv", preexec_fn=little_room)
    assert watches.start(tmp_path / "p.csv").reaches(30_000).alerts() == alerts_of(
        ticks, Monitor(FOLLOWING)
    )


@pytest.mark.parametrize("version", [2, 3])
def test_the_golden_store_goes_on_with_its_journal_and_its_undelivered_alert(
    watches, server, tmp_path, version
):
    watches.notify(server)
    shutil.copy(ROOT / f"tests/golden/store-{version}.db", watches.db)
    watches.settings["detector"] = {
        "false_alarm_period": 5000,
        "window": 32,
        "min_change": "2%",
        "direction": "up",
    }
    (tmp_path / "p.csv").touch()
    watch = watches.start(tmp_path / "p.csv").reaches(102)
    (tmp_path / "p.csv").write_text("symbol,time,price\ngold,2024-01-02T00:01:42,150\n")
    reported = [
        (a["status"], a["began_index"], round(a["after"])) for a in watch.reaches(103).alerts()
    ]
    assert reported == [("opened", 94, 100), ("settled", 94, 100), ("opened", 100, 150)]
    opened, settled, _ = watch.alerts()
    assert settled["episode_id"] == opened["id"]
    unquoted = {"price": None, "decimals": None}  # in what an earlier release has stored
    watch.until(lambda: delivered(server) == [unquoted | alert for alert in watch.alerts()])
    series = watch.api("series?symbol=gold")
    assert max(series["y"] + [price for _, price in series["bad"]]) == 900


def test_a_refused_alert_waits_until_the_key_is_mended(watches, server, file):
    watches.notify(server)
    text, server.answers["/hook"] = file.read_text(), [(401, {}, b"")]
    file.write_text("")
    watch = watches.start(file)
    watch.until(lambda: watch.source()["state"] == "up")
    file.write_text(text)
    watch.reaches(2400).until(
        lambda: watch.api("status")["targets"][0]["last_error"] == "status 401"
    )
    assert watch.api("status")["targets"][0]["waiting"] == len(ALERTS)
    watch.stop()
    del server.answers["/hook"]
    watches.start(file).until(lambda: delivered(server) == ALERTS)


def test_a_refused_alert_is_shown_and_can_be_sent_again_while_it_runs(watches, server, tmp_path):
    watches.notify(server)
    server.answers["/hook"] = [(400, {}, b""), (200, {}, b"")]
    (file := tmp_path / "p.csv").touch()
    watch = watches.start(file)
    watch.until(lambda: watch.source()["state"] == "up")
    file.write_text(as_csv(TICKS))
    watch.until(lambda: delivered(server) == ALERTS[1:])
    watch.until(lambda: watch.api("status")["targets"][0]["set_aside"] == 1)
    assert watch.api("status")["targets"][0]["refusal"] == "status 400"
    streamstep("resend", "-c", watches.folder / "watch.toml", "--db", watches.db)
    assert delivered(server) == [*ALERTS[1:], ALERTS[0]]
    assert watch.api("status")["targets"][0]["set_aside"] == 0
    watch.crash()
    watches.start(file).reaches(2400)


def test_an_empty_store_is_not_passed_over_in_silence(watches, file):
    watches.db.touch()
    watches.start(file).says("store.db is empty")


@contextlib.contextmanager
def opened(path, rules=None, **settings):
    with contextlib.closing(Store(path)) as store:
        yield Detection(store, rules, WatchSettings(**settings), Health(1))


def give(detection, ticks):
    batch = (
        ticks if isinstance(ticks, TickBatch) else TickBatch.from_ticks(Tick(**t) for t in ticks)
    )
    detection._commit([Delivery(SourceStatus("s", "test"), batch)])


def rows(path, query):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(query).fetchall()


@pytest.mark.parametrize("pieces", range(12))
def test_a_crash_at_each_piece_of_a_checkpoint(tmp_path, monkeypatch, pieces):
    monkeypatch.setattr(checkpoints, "PIECE", -1)  # so each has one row
    with opened(tmp_path / "db") as detection:
        give(detection, TICKS[:500])
        detection._checkpoint(wholly=True)
        give(detection, TICKS[500:1000])
        detection._checkpoint(wholly=False)
        for k in range(pieces):
            give(detection, TICKS[1000 + 50 * k : 1050 + 50 * k])
            detection._checkpoints.go_on()
            (points,) = detection.prices.points([detection.prices.symbols["S1"]])
            assert points.prices.tolist() == [t["price"] for t in TICKS[1 : 1050 + 50 * k : 4]]
        assert detection._checkpoints.is_under_way == (pieces < 11)
    with opened(tmp_path / "db") as detection:
        give(detection, TICKS[1000 + 50 * pieces :])
        (points,) = detection.prices.points([detection.prices.symbols["S1"]])
    assert points.prices.tolist() == [tick["price"] for tick in TICKS[1::4]]
    stored = rows(tmp_path / "db", "SELECT json FROM alerts")
    assert [Alert.model_validate_json(text) for (text,) in stored] == [Alert(**a) for a in ALERTS]


def test_old_alerts_go_but_not_those_that_a_target_waits_for(tmp_path):
    ticks = market(n_symbols=30, n=600)
    with opened(tmp_path / "db", max_alerts=100) as detection:
        detection.targets = ["slow"]
        detection._checkpoint(wholly=True)
        give(detection, ticks)
        for targets, kept in ((["slow"], len(alerts_of(ticks, Monitor(FOLLOWING)))), ([], 100)):
            detection.targets = targets
            detection._checkpoint(wholly=True)
            assert rows(tmp_path / "db", "SELECT count(*) FROM alerts") == [(kept,)]


def test_episodes_of_a_symbol_that_starts_afresh_are_no_longer_open(tmp_path):
    with opened(tmp_path / "db") as detection:
        detection._checkpoint(wholly=True)
        give(detection, TICKS[:480])
    with opened(tmp_path / "db", Rules(symbols={"S[012]": {"window": 64}})) as detection:
        detection._checkpoint(wholly=True)
    assert rows(tmp_path / "db", "SELECT symbol FROM episodes WHERE open") == [("S3",)]


def test_prices_stay_within_their_bound_and_keep_their_extremes(tmp_path, monkeypatch):
    monkeypatch.setattr(prices, "ALL_POINTS", 1000)
    values = np.random.default_rng(0).normal(size=60_000)
    values[1234:1240], values[20_002:20_008] = 99, -99  # or they would be bad ticks
    times, codes = np.arange(60_000) * 10**6, np.arange(60_000, dtype=np.int32) % 2
    ticks = TickBatch(["a", "b"], codes, times, values)
    with opened(tmp_path / "db") as detection:
        for start in range(0, 60_000, 3000):
            give(detection, ticks[start : start + 3000])
            detection._checkpoint(wholly=True)
        (points,) = detection.prices.points([detection.prices.symbols["a"]])
    assert (points.prices.max(), points.prices.min()) == (99, -99)
    assert points.prices[-250:].tolist() == values[-500::2].tolist()
    assert points.places[0] < times[3000]
    ((size,),) = rows(
        tmp_path / "db", "SELECT sum(length(value)) FROM state WHERE key LIKE 'prices/%'"
    )
    assert 18_000 < size < 24 * 1000 + 200
    assert rows(tmp_path / "db", "SELECT count(*) FROM journal") == [(0,)]


@pytest.mark.parametrize(("source", "kept"), [("demo", False), ("prices.csv", True)])
@pytest.mark.slow
def test_only_the_demo_leaves_no_store_behind(tmp_path, source, kept):
    watch = Watch([STREAMSTEP, "watch", source, "--port", "0"], tmp_path / "log", cwd=tmp_path)
    try:
        assert watch.api("status")["sources"]
    finally:
        watch.stop()
    assert (tmp_path / "streamstep.db").exists() == kept


def test_a_backlog_of_plain_ticks_takes_the_quick_way_to_the_last_price(tmp_path, monkeypatch):
    def ticks(*seconds):
        times = np.array(seconds) * 10**6
        return TickBatch(["a"], np.zeros(len(seconds), np.int32), times, np.array(seconds, float))

    with opened(tmp_path / "db") as detection:
        give(detection, ticks(1, 2))
        with monkeypatch.context() as patch:
            patch.delattr(prices.Symbol, "take")
            detection._commit(
                [Delivery(SourceStatus("s", "test"), ticks(k, k + 1)) for k in (3, 5)]
            )
        give(detection, ticks(9, 7))
        symbol = detection.prices.symbols["a"]
    assert (symbol.n_ticks, symbol.time, symbol.price) == (8, 9 * 10**6, 9)
