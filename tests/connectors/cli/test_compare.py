"""`streamstep compare`."""

import json

import polars as pl
import pytest
from river import drift

from streamstep.evaluation import comparison
from streamstep.evaluation.cases import CASES
from support.running import streamstep


def compare(*arguments, **options):
    return streamstep("compare", "--ticks", 60_000, *arguments, **options)


@pytest.mark.slow
def test_a_timer_gets_what_chance_gives_it_and_a_detector_far_less(tmp_path):
    detectors = "DummyDriftDetector t_0=100,400", "streamstep.BreakDetector noise=white", "DDM"
    files = "--output", tmp_path / "all.csv", "--plot", tmp_path / "all.svg"
    done = compare("--stream", "white", *(f"--detector={each}" for each in detectors), *files)
    often, seldom, ours = rows = list(map(json.loads, done.stdout.splitlines()))
    assert [each["setting"] for each in rows] == ["t_0=100", "t_0=400", "noise=white"]
    assert (often["false_alarms"], seldom["false_alarms"]) == (100, 25)
    assert (often["false_alarms_low"], often["false_alarms_high"]) == pytest.approx((92, 108), 0.01)
    assert often["delay_low"] < 50 < often["delay_high"] < seldom["delay_low"] < 200
    assert ours["false_alarms_low"] < 1 < ours["false_alarms_high"]
    assert (ours["found"], ours["delay"]) == (1, pytest.approx(15, abs=6))
    assert pl.read_csv(tmp_path / "all.csv").to_dicts() == rows
    assert "DummyDriftDetector" in (tmp_path / "all.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "given", "said"),
    [
        ("--detector", "ADWINN", "no drift detector 'ADWINN' in streamstep, river.drift"),
        ("--detector", "os.system", "no drift detector 'system' in os"),
        ("--detector", "nowhere.Thing", "No module named 'nowhere'"),
        ("--detector", "ADWIN alpha=1", "ADWIN alpha=1: "),
        (
            "--detector",
            "BreakDetector false_alarm_period=2y",
            "failed on white: false_alarm_period",
        ),
        ("--stream", "pink", "'pink' is not one of white, heavy"),
        ("--ticks", "100", "--ticks must be 24,000 or more"),
    ],
)
def test_faults_are_named(flag, given, said):
    assert said in compare(flag, given, expect=1).stderr


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.binary])
@pytest.mark.slow
def test_a_drift_raises_the_error_rate_and_the_quiet_stream_has_none(name):
    quiet, (values, breaks) = (CASES[name].make(60_000, 0, changes) for changes in (False, True))
    before, after = (
        sum(values[start : start + 600].mean() for start in starts) / len(starts)
        for starts in (breaks[1:-1:2], breaks[:-1:2])
    )
    assert (quiet.breaks, quiet.values.mean()) == ([], pytest.approx(before, abs=0.02))
    assert after > before + 0.05


def test_no_alarm_at_all_has_an_upper_bound_and_counts_as_the_longest_delay():
    found = comparison.measure(drift.NoDrift(), "white", "none", "", 30_000, 0)
    assert found[3:10] == pytest.approx((0, 0, 3.69 / 3, 500, 500, 500, 0), abs=0.001)
    assert len(comparison.draw([found]).axes) == 1
