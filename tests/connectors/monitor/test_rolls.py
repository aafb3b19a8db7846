import pickle

import numpy as np
import polars as pl
import pytest

from streamstep_connectors import Monitor, Rules, Tick, TickBatch, plot_episodes
from streamstep_connectors.messages import phrases
from streamstep_connectors.monitor import rolls
from support.trading_hours import sessions


def follow(prices, contracts, times=None, monitor=None, **detector):
    n = len(prices)
    times = np.arange(n) * 60_000_000 if times is None else times
    names = np.array(list(map(str, contracts)), object)
    batch = TickBatch(["gas"], np.zeros(n, np.int32), times, np.array(prices, float), None, names)
    rules = Rules(
        detector={"false_alarm_period": 1e6} | detector, monitor=monitor or {"follow_ups": True}
    )
    return Monitor(rules).process(batch)


def walk(n, seed=0):
    return 100 + 0.01 * np.random.default_rng(seed).normal(size=n).cumsum()


T = np.arange(1000)


@pytest.mark.parametrize("noise", ["walk", "white", "flat", "trend"])
def test_a_roll_is_no_break(noise):
    chance, t = np.random.default_rng(1), np.arange(20_000)
    white = 0.01 * chance.normal(size=len(t))
    base = {
        "walk": walk(len(t)),
        "white": 100 + white,
        "flat": 100.1,
        "trend": 100 + t / 10 + white,
    }
    prices = base[noise] + 7.3 * chance.normal(size=201)[t // 100]
    alerts = follow(prices, t // 100, monitor={"volatility": True})
    assert [alert.kind for alert in alerts] == ["slide"] * (noise == "trend")  # the trend itself
    assert len(follow(prices, [""] * len(t))) > 3


def test_rolls_teach_nothing_of_volatility():
    """Half of all changes are rolls. Neither their gaps nor zeros in their place are learnt."""
    t = np.arange(2000)
    rolled = np.minimum(t, 1500) // 2
    right = 0
    for seed in range(20):
        prices = walk(2000, seed) + rolled % 2 + 0.1 * (t >= 1501)
        alerts = follow(prices, rolled, monitor={"volatility": True})
        assert all(alert.kind != "volatility" for alert in alerts)
        right += [(alert.kind, alert.began_index) for alert in alerts] == [("jump", 1501)]
    assert right >= 17


@pytest.mark.parametrize("after", [1, 2, 4])
def test_a_jump_just_after_a_roll_is_reported_at_traded_prices(after):
    prices = walk(1000) + 50 * (T >= 500) + 3 * (500 + after <= T)
    opened = follow(prices, T >= 500)[0]
    assert (opened.began_index, opened.detected_index) == (500 + after, 502 + after)
    assert opened.before == pytest.approx(prices[499 + after], abs=0.03)
    assert opened.after == pytest.approx(prices[502 + after], abs=0.03)
    assert opened.change_percent == pytest.approx(2, abs=0.05)


def test_an_episode_that_spans_a_roll_is_sized_without_its_gap():
    prices = walk(1000) + 0.1 * np.clip(T - 480, 0, 40) - 30 * (T >= 500)
    last = follow(prices, T >= 500)[-1]
    assert (last.status, last.direction) == ("settled", "up")
    assert last.change == pytest.approx(3.9, abs=0.3)
    assert (last.before, last.after) == pytest.approx((prices[480], prices[530]), abs=0.3)
    assert last.steps[-1].level == last.after
    assert 0 < last.previous.after - last.previous.before <= last.change + 0.3
    assert "across a roll" in phrases.sentence(last)


def test_a_move_that_ended_before_a_roll_is_quoted_in_its_own_contract():
    prices = walk(1000) + 3 * (T >= 480) + 50 * (T >= 500)
    opened, settled = follow(prices, T >= 500)
    assert settled.detected_index > 500
    assert settled.after == pytest.approx(opened.after, abs=0.2)
    assert "roll" not in phrases.sentence(settled)


def test_a_percentage_min_change_goes_by_the_traded_price():
    prices = walk(1000) + 100 * (T >= 200) + 3 * (T >= 400) + 5 * (T >= 700)
    alerts = follow(prices, T >= 200, monitor={"follow_ups": False}, min_change="2%")
    assert [alert.began_index for alert in alerts] == [700]


def test_a_outlying_last_tick_of_a_contract_is_a_spike_unless_the_next_one_stays_there():
    assert follow(walk(1000) + 2 * (T >= 500) - 40 * (T == 499), T >= 500) == []
    opened = follow(walk(1000) + 2 * (T >= 500) - 40 * (T >= 499), T >= 500)[0]
    assert (opened.began_index, round(opened.change)) == (499, -40)


def test_a_late_tick_of_the_old_contract_and_a_tick_with_none_do_not_roll():
    prices, times = walk(1000) + 50 * (T >= 500) + 3 * (T >= 506), T * 60_000_000
    contracts = np.where(T >= 500, "B", "A")
    prices[505], times[505], contracts[505], contracts[506] = prices[499], times[499], "A", ""
    assert follow(prices, contracts, times)[0].began_index == 506


def test_a_roll_at_each_open_does_not_make_the_open_seem_quiet_or_the_next_tick_volatile():
    times, seasonal_scale = sessions(100)
    t = np.arange(len(times))
    prices = 100 + (0.01 * seasonal_scale * np.random.default_rng(0).normal(size=len(t))).cumsum()
    rolled = np.minimum(t // 48, 90)
    prices += 5 * rolled + 0.3 * (t > 90 * 48)
    alerts = follow(prices, rolled, times.view(np.int64), {"follow_ups": False})
    assert [alert.began_index for alert in alerts] == [90 * 48 + 1]


def test_only_the_latest_rolls_are_kept_and_a_pickle_has_them():
    monitor = Monitor()
    monitor.process(Tick(symbol="gas", price=k // 20, contract=str(k // 20)) for k in range(6000))
    copy = pickle.loads(pickle.dumps(monitor))
    assert len(copy._book.tracks["gas"].rolls.history) == rolls.MOST_ROLLS
    (alert,) = copy.process([Tick(symbol="gas", price=400)] * 5)
    assert (alert.before, alert.after) == (299, 400)


def test_a_new_contract_that_first_shows_a_price_of_zero_rolls_at_its_next():
    assert follow(np.where(T == 500, 0, walk(1000) + 2 * (T >= 500)), T >= 500) == []


def test_a_picture_follows_an_episode_across_a_roll():
    frame = pl.DataFrame({"gas": walk(1000) + 3 * (T >= 480) - 50 * (T >= 500), "month": T // 500})
    (axes,) = plot_episodes(frame, contract="month", false_alarm_period=1e6).axes
    drawn = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert drawn["level"][-2] == pytest.approx(frame["gas"][600], abs=0.3)
    assert "rise detected" in drawn
