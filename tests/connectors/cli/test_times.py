"""Commands and the monitor pass times on, take calendar periods, and say why they are silent."""

import re

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import simulate
from streamstep_connectors import Monitor, Rules, StreamstepError, Tick
from support.running import json_lines, streamstep
from support.trading_hours import DAY, every, sessions, walk


def as_csv(times, prices):
    return "time,price\n" + "".join(f"{t},{x}\n" for t, x in zip(times, prices, strict=True))


@pytest.fixture(scope="module")
def monthly():
    """Fifty years, with a slide that is large but not extreme."""
    prices = 500 + simulate("walk", 600, seed=3).values + 0.5 * np.clip(np.arange(600) - 400, 0, 8)
    return as_csv((np.datetime64("1970-01") + np.arange(600)).astype("datetime64[D]"), prices)


@pytest.mark.parametrize(
    ("flags", "config", "settings"),
    [
        ([], "", {}),
        (["--no-clock"], "", {"clock": False}),
        ([], "clock = false", {"clock": False}),
        (["--false-alarm-period", "9d"], "", {"false_alarm_period": "9d"}),
        ([], 'false_alarm_period = "9d"', {"false_alarm_period": "9d"}),
        (["--false-alarm-period", "1_000"], "", {"false_alarm_period": 1000}),
        (["--false-alarm-period", "1e3"], "", {"false_alarm_period": 1000}),
    ],
)
def test_detect_gives_the_detectors_breaks(tmp_path, flags, config, settings):
    times, deviations = sessions(300)
    prices = walk(deviations) + 30 * (np.arange(len(times)) >= 9000)
    (tmp_path / "c.toml").write_text(f"[detector]\n{config}")
    done = streamstep("detect", "-", "-c", tmp_path / "c.toml", *flags, input=as_csv(times, prices))
    expected = [
        each.detected_index for each in BreakDetector(**settings).update_many(prices, times)
    ]
    assert [alert["detected_index"] for alert in json_lines(done.stdout)] == expected != []


@pytest.mark.parametrize(
    ("period", "message"),
    [("2y", "'price': false_alarm_period is in calendar time"), ("2 years", "such as '2y'")],
)
def test_a_period_that_cannot_be_used_gets_one_line(period, message):
    done = streamstep("detect", "-q", "-", "--false-alarm-period", period, input="1\n2\n", expect=1)
    (line,) = done.stderr.splitlines()
    assert message in line


def test_only_a_symbol_that_never_had_a_time_is_refused():
    monitor = Monitor(Rules(symbols={"g*": {"false_alarm_period": "2y"}}))
    monitor.process([Tick(symbol="gold", price=1, time="2024-01-01T00:00:00Z")])
    assert monitor.process(Tick(symbol=symbol, price=1) for symbol in ("gold", "tin")) == []
    with pytest.raises(StreamstepError, match=r"'gas'.*no times"):
        monitor.process([Tick(symbol="gas", price=1)])


def test_a_period_far_longer_than_the_data_is_named_with_one_that_helps(monthly):
    done = streamstep("detect", "-", input=monthly)
    assert "10,000 ticks (830y), is far longer than the data's 600 ticks (50y)" in done.stderr
    assert done.stdout == ""
    (suggested,) = re.findall(r"--false-alarm-period (\S+)", done.stderr)
    again = streamstep("detect", "-", "--false-alarm-period", suggested, input=monthly)
    assert suggested == "10y"
    assert any(400 < alert["detected_index"] < 412 for alert in json_lines(again.stdout))
    assert "far longer" not in again.stderr


def test_without_times_a_number_of_ticks_is_suggested():
    prices = "".join(f"{x}\n" for x in simulate("walk", 1500, seed=0).values)
    assert "try --false-alarm-period 300\n" in streamstep("detect", "-", input=prices).stderr


def test_minutes_that_were_meant_as_months_get_a_warning(monthly):
    done = streamstep("detect", "-q", "-", "--false-alarm-period", "6m", input=monthly)
    assert "6m (m is minutes) is taken as 20 ticks (1.7y)" in done.stderr


@pytest.mark.parametrize(
    ("ending", "flags", "said"),
    [
        ([90], [], True),
        ([90, 90], [], True),
        ([90, 90, 90], [], False),
        ([90, 80], [], False),
        ([90], ["--direction", "down"], False),
        ([90], ["--min-change", "20"], False),
    ],
)
def test_an_input_that_ends_on_an_unconfirmed_move(ending, flags, said):
    prices = [*(80 + 0.01 * simulate("white", 300, seed=0).values), *ending]
    done = streamstep("detect", "-", *flags, input=as_csv(every(DAY, len(prices)), prices))
    assert ("not yet confirmed: price from 80.00 to 90.00" in done.stderr) == said
    assert ("not yet confirmed" in done.stderr) == said
