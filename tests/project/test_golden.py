"""What was stored by a release must open whole, and go on from where it was."""

import pickle
from datetime import UTC, datetime

import pytest

from streamstep import BreakDetector
from streamstep_connectors import Tick
from streamstep_connectors.monitor import state
from support.running import ROOT, json_lines, streamstep

GOLDEN = ROOT / "tests" / "golden"
SETTINGS = {"false_alarm_period": 5000, "window": 32, "min_change": "2%", "direction": "up"}
EPISODE_IDS = {2: "ce2c483d81e92987992be810a23388b0", 3: "13f07496dc94d90941a0ea128c3f5506"}

each_version = pytest.mark.parametrize("version", [1, 2, 3])


def assert_goes_on(detector):
    assert SETTINGS.items() <= detector._get_params().items()
    assert (detector.n_ticks, detector.n_missing, detector.n_spikes) == (102, 1, 1)
    (found,) = detector.update_many([150])
    assert (found.index, found.before, found.after) == pytest.approx((100, 100, 150), abs=0.5)


@each_version
def test_a_snapshot(version):
    assert_goes_on(BreakDetector.from_bytes((GOLDEN / f"detector-{version}.bin").read_bytes()))


@each_version
def test_pickles(version):
    saved = pickle.loads((GOLDEN / f"estimators-{version}.pickle").read_bytes())
    assert_goes_on(saved["detector"])
    assert (saved["sliding"].n_ticks, saved["sliding"].fit.breaks) == (30, [2])
    assert saved["anomaly"].score_one({"x": 200}) > 0.5
    saved["transformer"].learn_one({"x": 150})
    assert saved["transformer"].transform_one({"x": 150})["x_age"] == 3
    saved["forecaster"].learn_one(150)
    assert saved["forecaster"].forecast(1) == [150]
    assert (saved["break"].index, saved["fit"].levels) == (100, [0, 5])
    if version > 1:
        assert (saved["episode"].index, saved["sliding"].n_missing) == (94, 1)
        assert [each.after > 1 for each in saved["volatility"].update_many([100, 200] * 5)] == [
            True
        ]
        alerts = saved["monitor"].process([Tick(symbol="gold", price=150)])
        assert_is_the_jump([alert.model_dump(mode="json") for alert in alerts], version)


def assert_is_the_jump(alerts, version):
    *earlier, alert = alerts
    ended = [(each["status"], each["began_at"], each["episode_id"]) for each in earlier]
    assert ended == [("settled", "2024-01-02T00:01:34Z", EPISODE_IDS.get(version))] * (version > 1)
    assert (alert["symbol"], alert["began_index"], alert["after"]) == ("gold", 100, 150)
    assert alert["began_at"] == "2024-01-02T00:01:40Z"


@each_version
def test_a_state_file(tmp_path, version):
    (tmp_path / "state").write_bytes((GOLDEN / f"monitor-{version}.bin").read_bytes())
    tick = "symbol,time,price\ngold,2024-01-02T00:01:42,150\n"
    done = streamstep("detect", "-", "--state", tmp_path / "state", input=tick)
    assert_is_the_jump(json_lines(done.stdout), version)


@each_version
def test_a_state_topic(rig, version):
    name = "golden" if version == 1 else f"golden{version}"
    rig.settings["kafka"] |= {"group": name, "ticks_topic": name}
    rig.settings |= {"detector": SETTINGS, "monitor": {"follow_ups": version > 1}}
    rig.group = rig.ticks = name
    rig.create(name, 1)
    rig.create(f"{name}-state", 1, **{"cleanup.policy": "compact"})
    records = json_lines((GOLDEN / f"state-topic-{version}.jsonl").read_text())
    rig.send([(r["key"].encode(), bytes.fromhex(r["value"])) for r in records], f"{name}-state")
    rig.send([(b"gold", b"taken already")] * 102 + [{"symbol": "gold", "price": 150}])
    rig.start()
    assert_is_the_jump(rig.final_alerts(), version)


@pytest.mark.parametrize("version", [2, 3])
def test_a_desks_state(version):
    book = state.load_book((GOLDEN / f"desk-{version}.bin").read_bytes())[0]
    times = [datetime(2024, 1, 2, 0, 0, second, tzinfo=UTC) for second in range(55, 60)]
    back, leg, spread = book.process(Tick(symbol="wti", time=time, price=70) for time in times)
    assert (back.kind, back.status, back.began_at.second) == ("silence", "reverted", 39)
    assert (leg.symbol, spread.symbol, spread.before, spread.after) == ("wti", "arb", 10, 15)
    assert book.tracks["brent"].volatility.stages.sizes.n_ticks == 60


def test_a_groups_state():
    book = state.load_book((GOLDEN / "group-3.bin").read_bytes())[0]
    time, price = datetime(2024, 1, 2, 0, 1, 2, tzinfo=UTC), book.tracks["wti"].quotes.prices[-1]
    lead, *parts = book.process([Tick(symbol="wti", time=time, price=price + 0.01)])
    assert (lead.kind, lead.began_index, round(lead.change)) == ("common", 60, -9)
    assert [(each.symbol, each.part_of) for each in parts] == [("brent", lead.id), ("wti", lead.id)]
