"""A release saves its state, and this one goes on from there."""

import json
import pickle
import signal
import subprocess

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import NOISES, simulate
from streamstep_connectors import Monitor, Rules
from support.market import alerts_of, by_symbol, market, write_json_lines
from support.release import RELEASES, released_python
from support.running import json_lines, streamstep, until
from support.trading_hours import HOUR, every, sessions, walk
from support.watching import append, as_csv, delivered

pytestmark = pytest.mark.slow

each_release = pytest.mark.parametrize("version", RELEASES)

SAVE_AT_CUTS = """
import pickle, streamstep
saved = []
for settings, values, cuts in pickle.load(sys.stdin.buffer):
    detector, found = streamstep.BreakDetector(**settings), []
    saved.append([])
    for cut in cuts:
        found += detector.update_many(values[detector.n_ticks : cut])
        facts = detector.n_ticks, detector.n_missing, detector.n_spikes, detector.drift_detected
        saved[-1].append((detector, facts, list(found), detector.fit.values))
        detector = pickle.loads(pickle.dumps(detector))
pickle.dump(saved, sys.stdout.buffer)
"""


def saved_by(version, *cases):
    """For each case and cut: the detector as opened here, its counts, breaks and window."""
    command = released_python(version, SAVE_AT_CUTS)
    return pickle.loads(subprocess.check_output(command, input=pickle.dumps(cases)))


@each_release
@pytest.mark.parametrize("settings", [{}, {"window": 40, "patience": 4, "noise": "white"}])
def test_counts_settings_and_history_come_over_at_any_tick(version, settings):
    values = np.concatenate([[np.nan] * 3, [5] * 40, 9 + simulate("white", 700, seed=0).values])
    values[300:] += 30
    values[[200, 301, 400, 401]], values[500:560] = np.nan, np.nan
    values[350] = 1e6
    (saved,) = saved_by(version, (settings, values, range(len(values))))
    for detector, facts, found, window in saved:
        assert settings.items() <= detector._get_params().items()
        counts = detector.n_ticks, detector.n_missing, detector.n_spikes
        assert (*counts, detector.drift_detected) == facts
        assert detector.last_break == (found[-1] if found else None)
        # The first release put its prediction in the place of a spike, and not the price before it.
        assert detector.fit.values == pytest.approx(window, abs=4)
        assert np.count_nonzero(detector.fit.values != window) <= 1
        assert BreakDetector.from_bytes(detector.to_bytes()).to_bytes() == detector.to_bytes()


@each_release
@pytest.mark.parametrize("kind", ["white", "walk", "bounce", "ar1"])
@pytest.mark.parametrize(("span", "size"), [(1, 20), (30, 90)], ids=["jump", "slide"])
def test_a_move_is_reported_once_wherever_in_it_the_upgrade_comes(version, kind, span, size):
    move = size * np.clip((np.arange(900) - 699) / span, 0, 1)
    streams = [simulate(kind, 900, seed=seed).values + move for seed in range(8)]
    settings = {"false_alarm_period": 1e7}
    saved = saved_by(version, *((settings, x, range(695, 745)) for x in streams))
    for values, cuts in zip(streams, saved, strict=True):
        for detector, _, found, _ in cuts:
            later = [each.index for each in detector.update_many(values[detector.n_ticks :])]
            assert later == ([] if found else [pytest.approx(700, abs=0 if span == 1 else 8)])


@each_release
def test_there_is_no_new_warm_up_and_no_burst_of_false_alarms(version):
    streams = [simulate(kind, 200_000, seed=1).values for kind in NOISES if kind != "heavy-walk"]
    saved = saved_by(version, *(({}, x, range(1000, 199_000, 1000)) for x in streams))
    alarms = ticks = 0
    for values, cuts in zip(streams, saved, strict=True):
        for detector, *_ in cuts:
            alarms += len(detector.update_many(values[detector.n_ticks :][:100]))
            ticks += 100
    assert alarms <= 2 * ticks / 10_000
    detector, *_ = saved_by(version, ({"window": 32}, streams[0], [5000]))[0][0]
    assert [each.index for each in detector.update_many([7, 7, 7])] == [5000]


SAVE_WITH_TIMES = """
import pickle, streamstep
saved = []
for name, values, times in pickle.load(sys.stdin.buffer):
    saved.append(getattr(streamstep, name)(1e5))
    saved[-1].update_many(values, times)
pickle.dump(saved, sys.stdout.buffer)
"""


def test_a_clock_a_cycle_and_a_volatility_come_over():
    times, deviations = sessions(125)
    hours, noise = np.arange(6000), simulate("white", 6000, seed=0).values
    cycle = 100 + 10 * np.sin(2 * np.pi * hours / 24) + 6 * (hours // 24 % 7 < 5) + noise
    storm = walk(np.where(hours < 5800, 1.0, 4.0))
    jumps = walk(deviations) + 12 * deviations[5790] * (hours >= 5790)
    cases = [
        ("BreakDetector", jumps, times),
        ("BreakDetector", cycle + 8 * (hours >= 5800), every(HOUR, 6000)),
        ("VolatilityDetector", storm, every(HOUR, 6000)),
    ]
    parts = pickle.dumps([(name, values[:5000], at[:5000]) for name, values, at in cases])
    saved = subprocess.check_output(released_python(2, SAVE_WITH_TIMES), input=parts)
    for detector, (_, values, at) in zip(pickle.loads(saved), cases, strict=True):
        (found,) = detector.update_many(values[5000:5900], at[5000:5900])
        assert found.index == pytest.approx(5795, abs=10)


TICKS = market(n_symbols=7, n=900)
# S0's break at 400 has been reported, S1's at 404 is held, and S2's at 408 is to come.
CUT = 7 * 405
STRICT = {"false_alarm_period": 1e8}  # the two releases have different false alarms
EXPECTED = alerts_of(TICKS, Monitor(Rules(detector=STRICT)))


def places(alerts):
    return [(a["symbol"], a["direction"], a["began_index"], a["began_at"]) for a in alerts]


@each_release
def test_a_state_file(tmp_path, version):
    first = write_json_lines(tmp_path / "first.jsonl", TICKS[:CUT])
    whole, flags = write_json_lines(tmp_path / "all.jsonl", TICKS), ["--state", tmp_path / "state"]
    old = subprocess.check_output(
        [*released_python(version), "detect", first, *flags, "--false-alarm-period=1e8"], text=True
    )
    alerts = json_lines(old + streamstep("detect", whole, *flags).stdout)
    assert places(alerts) == places(EXPECTED)


def assert_each_episode_ends_once(alerts, told):
    """Those that began before the upgrade, of which some were still open then."""

    def ended(some):
        return [a["episode_id"] for a in some if a["status"] in ("settled", "reverted")]

    episodes = {alert["episode_id"] for alert in told}
    assert len(ended(told)) < len(episodes)
    assert sorted(each for each in ended(alerts) if each in episodes) == sorted(episodes)


@pytest.mark.parametrize("ending", ["stop", "crash"])
def test_a_store_of_watch(watches, server, tmp_path, ending):
    watches.notify(server)
    watches.settings["detector"], file = STRICT, tmp_path / "p.csv"
    file.touch()
    old = watches.start(file, program=released_python(2))
    old.until(lambda: old.source()["state"] == "up")
    append(file, as_csv(TICKS[:CUT]))
    told = old.reaches(CUT).alerts()
    old.until(lambda: delivered(server) == told)
    getattr(old, ending)()

    new = watches.start(file)
    append(file, as_csv(TICKS[CUT:], header=False))
    alerts = new.reaches(len(TICKS)).alerts()
    assert alerts[: len(told)] == told
    assert places(a for a in alerts if a["status"] == "opened") == places(EXPECTED)
    assert_each_episode_ends_once(alerts, told)
    new.until(lambda: list({a["id"]: a for a in delivered(server)}.values()) == alerts)


def format_versions(rig):
    latest = {(r.partition, r.key): r.value for r in rig.read(rig.state)}
    return {int.from_bytes(value[4:6], "little") for value in latest.values()}


def stop_in_turn(first, second):
    """A worker that is stopped in the middle of a rebalance writes no last snapshot."""
    first.stop()
    until(lambda: second.metric("partitions") == 3)
    second.stop()


@each_release
@pytest.mark.usefixtures("each_client")
def test_workers_of_a_release_stop_and_new_ones_go_on_from_their_state_topic(rig, version):
    rig.settings["detector"] = STRICT
    if version > 1:
        rig.settings["monitor"] = {"follow_ups": True}
    old = [rig.launch([*released_python(version), "run", "-c", rig.config()]) for _ in range(2)]
    until(lambda: sorted(worker.metric("partitions") for worker in old) == [1, 2])
    rig.send(TICKS[:CUT])
    told = rig.final_alerts()
    stop_in_turn(*old)
    assert format_versions(rig) == {version}

    rig.settings["monitor"] = {"follow_ups": True}
    new = [rig.start() for _ in range(2)]
    until(lambda: sorted(worker.metric("partitions") for worker in new) == [1, 2])
    rig.send(TICKS[CUT:])
    alerts = rig.final_alerts()
    ids = {alert["id"] for alert in told}
    assert [alert for alert in alerts if alert["id"] in ids] == told != []
    if version > 1:
        assert_each_episode_ends_once(alerts, told)
    breaks = [alert for alert in alerts if alert.get("status", "opened") == "opened"]
    assert places(breaks) == places(by_symbol(EXPECTED))
    assert {a["episode_id"] for a in alerts if "previous" in a} <= {a["id"] for a in breaks}
    assert sum(worker.metric("incidents_total", kind="unclean_upgrade") for worker in new) == 0
    stop_in_turn(*new)
    assert format_versions(rig) == {3}


@each_release
def test_an_upgrade_after_a_crash_goes_on_and_says_what_it_cannot_promise(rig, version):
    rig.settings["detector"] = STRICT
    rig.settings["kafka"]["snapshot_interval"] = 600
    old = rig.launch([*released_python(version), "run", "-c", rig.config()])
    old.says("working on partitions")
    until(lambda: len(rig.read(rig.state)) >= 6)
    rig.send(TICKS[:CUT])
    rig.catch_up()
    old.send_signal(signal.SIGKILL)
    new = rig.start()
    rig.send(TICKS[CUT:])
    assert places(rig.final_alerts()) == places(by_symbol(EXPECTED))
    new.says("an older release stopped without a snapshot")
    assert json.loads(rig.read(rig.alerts)[-1].value).keys() == EXPECTED[0].keys()
