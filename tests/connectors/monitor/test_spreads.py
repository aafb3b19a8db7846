import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep_connectors import Monitor, Rules, StreamstepError, TickBatch, load_config
from streamstep_connectors.messages.batch import encode, join
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.joint import spreads

ARB = {"legs": {"a": 1, "b": -1}}


def batch(ticks):
    """From symbols, seconds, prices and maybe contracts."""
    symbols, seconds, prices, *more = zip(*ticks, strict=True)
    times = (np.array(seconds) * 1e6).astype(np.int64)
    contracts = np.array(more[0], object) if more else None
    return TickBatch(*encode(symbols), times, np.array(prices, float), None, contracts)


def joined(ticks, **settings):
    book, shown = Book(Rules(spreads={"s": settings or ARB})), []
    book.listener = shown.append
    book.take_joint(batch(ticks), 0)
    made = join(shown)
    return list(zip((made.times / 1e6).tolist(), made.prices.tolist(), strict=True))


def test_legs_that_share_their_times_give_a_tick_for_each():
    ticks = [(s, t, p) for t in range(3) for s, p in (("a", 80 + t), ("b", 70), ("c", 1))]
    assert joined(ticks, legs={"a": 2, "b": -1, "c": 0.5}) == [(0, 90.5), (1, 92.5), (2, 94.5)]


def test_a_fast_leg_gives_its_nearest_tick_to_each_of_a_slow_legs():
    fast = [("a", t, t) for t in range(40)]
    assert joined([*fast, ("b", 10.2, 0), ("b", 20.9, 0)]) == [(10.2, 10), (21, 21)]


def test_daily_legs_a_second_apart_are_paired_by_day_even_if_they_begin_out_of_step():
    ticks = [(s, 86_400 * d + (s == "b"), d) for d in range(5) for s in "ab"][1:]
    assert joined(ticks) == [(86_400 * d + 1, 0) for d in (1, 2, 3)]


def test_a_stale_leg_suspends_the_spread():
    ticks = [("a", t, 5) for t in range(0, 1000, 10)] + [("b", t, 2) for t in (0, 10, 900, 910)]
    assert [time for time, _ in joined(ticks)] == [0, 10, 900, 910]
    apart = [(s, 100 * k + 40 * (s == "b"), 1) for k in range(5) for s in "ab"]
    assert joined(apart, **ARB, stale_after="39s") == []
    assert len(joined(apart, **ARB, stale_after="40s")) == 4


def test_a_zero_divisor_is_a_missing_tick():
    ticks = [(s, t, p) for t, b in enumerate([2, 0, 4]) for s, p in (("a", 8), ("b", b))]
    first, second, third = (price for _, price in joined(ticks, ratio=["a", "b"]))
    assert (first, third) == (4, 2)
    assert math.isnan(second)


@pytest.mark.parametrize("place", [0, 3])
def test_a_wrong_time_or_a_late_tick_costs_only_that_tick(place):
    ticks = [(s, 1e9 if (s, t) == ("a", place) else t, 1) for t in range(8) for s in "ab"]
    ticks.insert(12, ("b", 2, 99))
    assert joined(ticks) == [(t, 0) for t in range(8) if t != place]


def test_a_constant_spread_has_no_rounding_noise():
    cents = np.random.default_rng(0).integers(1, 20_000, 500)
    ticks = [(s, t, (c + 410 * (s == "a")) / 100) for t, c in enumerate(cents) for s in "ab"]
    assert {price for _, price in joined(ticks)} == {4.1}


@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from([0, 1, 2, 7, -3, 400, 9e6]))),
    st.randoms(),
)
def test_the_result_does_not_depend_on_how_the_legs_interleave(steps, chance):
    clocks, ticks = dict.fromkeys("abc", 1000), [("other", 0, 0)]
    for k, (symbol, step) in enumerate(steps):
        clocks[symbol] += step
        ticks.append((symbol, clocks[symbol], k))
    turns = [tick[0] for tick in ticks]
    chance.shuffle(turns)
    queues = {s: iter([tick for tick in ticks if tick[0] == s]) for s in turns}
    legs = {"a": 1, "b": 1000, "c": 1e6}
    assert joined([next(queues[s]) for s in turns], legs=legs) == joined(ticks, legs=legs)


def two_legs(lag):
    """Both jump at 1000, `b` so many ticks later, and only the spread breaks at 2000."""
    chance, t = np.random.default_rng(0), np.arange(3000)
    common = 80 + 0.1 * chance.normal(size=3000).cumsum()
    a = common + 4 + 0.01 * chance.normal(size=3000) + 5 * (t >= 1000) + 0.1 * (t >= 2000)
    b = common + 5 * (t >= 1000 + lag)
    return [tick for k in t for tick in (("a", 60 * k, a[k]), ("b", 60 * k + 7, b[k]))]


def spread_alerts(ticks):
    monitor = Monitor(Rules(detector={"false_alarm_period": 1e6}, spreads={"s": ARB}))
    return [alert for alert in monitor.process(batch(ticks)) if alert.symbol == "s"]


@pytest.mark.parametrize("lag", [-1, 0, 1, 2])
def test_a_leg_that_is_a_tick_behind_is_no_break_but_a_real_one_is(lag):
    (alert,) = spread_alerts(two_legs(lag))
    assert (alert.began_index, round(alert.before, 2), round(alert.after, 1)) == (2000, 4, 4.1)


def test_a_legs_roll_is_no_break_of_the_spread():
    rolled = [
        (s, time, price + 3 * (late := s == "b" and time > 90_000), f"{s}{late}")
        for s, time, price in two_legs(0)
    ]
    (alert,) = spread_alerts(rolled)
    assert (alert.began_index, round(alert.before, 1), round(alert.change, 1)) == (2000, 1, 0.1)


def test_a_changed_spread_starts_afresh_and_a_changed_limit_does_not():
    monitor, ticks = Monitor(Rules(spreads={"s": ARB})), two_legs(0)
    monitor.process(batch(ticks[:200]))
    monitor.rules = Rules(spreads={"s": ARB | {"stale_after": 60}})
    assert monitor._book.tracks["s"].detector.n_ticks == 99
    monitor.rules = Rules(spreads={"s": {"ratio": ["a", "b"]}})
    assert monitor.process(batch(ticks[200:300])) == []
    assert monitor._book.tracks["s"].detector.n_ticks == 49


def test_the_ticks_that_wait_for_a_leg_are_bounded_and_it_is_named(monkeypatch, caplog):
    monkeypatch.setattr(spreads, "MOST_WAITING", 2000)
    ticks = [("a", t, t) for t in range(2500)] + [("b", t, 0) for t in range(2500)]
    assert joined(ticks) == [(t, t) for t in range(1000, 2500)]
    assert "its leg 'b' has not had a tick" in caplog.text
    assert "the older half is left out" in caplog.text


def test_a_symbol_with_a_spreads_name_is_refused_and_spreads_need_no_room():
    ticks = [("a", 0, 1), ("s", 0, 1), ("b", 0, 1), ("a", 1, 1), ("b", 1, 1), ("c", 1, 1)]
    monitor, refused = Monitor(Rules(spreads={"s": ARB}, monitor={"max_symbols": 3})), []
    with pytest.raises(StreamstepError, match="'s' is also a symbol"):
        monitor.process(batch(ticks))
    for tick in ticks * 2:
        monitor.process(batch([tick]), refuse=lambda _, tick=tick: refused.append(tick[0]))
    assert refused == ["s", "s"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("legs = { s = 1, b = -1 }", "spreads.s: a spread cannot be a leg of itself"),
        ("legs = { a = 1, a = -1 }", "line 2"),
        ('ratio = ["a", "a"]', "spreads.s: the leg 'a' is repeated"),
        ('ratio = ["a", "b", "c"]', "a ratio has two legs"),
        ("legs = { a = 1 }", "2 to 32 legs"),
        ("legs = { a = 1, b = 0 }", "'b' has a weight of 0"),
        ("legs = { a = 1, b = nan }", "spreads.s.legs.b"),
        ("legs = { CL.1 = 1, b = -1 }", "with quotes around a dot"),
        ("stale_after = 5", "give either legs"),
        ('ratio = ["a", "b"]\n[spreads.a]\nratio = ["c", "d"]', "the leg 'a' is a spread too"),
    ],
)
def test_bad_settings_give_one_line(tmp_path, text, words):
    (tmp_path / "c.toml").write_text(f"[spreads.s]\n{text}")
    with pytest.raises(StreamstepError, match=words) as raised:
        load_config(tmp_path / "c.toml")
    assert "\n" not in str(raised.value)
