"""Frames in and frames out."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from streamstep_connectors import (
    Monitor,
    Rules,
    StreamstepError,
    find_episodes,
    plot_episodes,
    read_prices,
)
from support.market import alerts_of, market

DAYS = pd.date_range("2024-01-01", periods=400, tz="Europe/Paris", name="day", unit="us")
NOISE = np.random.default_rng(0).normal(size=(2, 400))
WIDE = pd.DataFrame(
    {
        "north": 100 + NOISE[0] + 20 * (DAYS[100] <= DAYS),
        "south": 50 + NOISE[1] - 20 * (DAYS[390] <= DAYS),
    },
    DAYS,
)
LONG = WIDE.reset_index().melt("day", var_name="zone", value_name="eur")


def as_polars(frame):
    return pl.DataFrame({name: frame[name].to_list() for name in frame})


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        WIDE[::-1],
        LONG,
        LONG.assign(close=LONG["eur"], eur=1, volume=7, currency="EUR"),
        LONG.set_index(["zone", "day"])["eur"],
        as_polars(LONG),
        as_polars(WIDE.reset_index()),
    ],
    ids=["wide", "newest first", "long", "bars", "two levels", "polars, long", "polars, wide"],
)
def test_episodes_come_in_the_same_library_and_zone(data):
    episodes = find_episodes(data, false_alarm_period="100y")
    assert type(episodes).__module__[:6] == type(data).__module__[:6]
    found = {name: episodes[name].to_list() for name in episodes.columns}
    assert (found["symbol"], found["outcome"]) == (["north", "south"], ["settled", "open"])
    assert found["began_at"] == [DAYS[100], DAYS[390]]
    assert found["detected_at"] == [DAYS[102], DAYS[392]]
    assert found["began_at"][0].utcoffset() == pd.Timedelta(hours=2)
    assert found["ended_at"][0] > DAYS[102]
    assert pd.isna(found["ended_at"][1])
    assert found["change"] == pytest.approx([20, -20], abs=1)


@pytest.mark.parametrize("index", [DAYS.tz_localize(None), DAYS.tz_localize(None).to_period()])
def test_a_series_with_naive_times_and_gaps(index):
    series = WIDE["north"].set_axis(index).mask(np.arange(400) % 50 == 7)
    assert find_episodes(series)["began_at"].to_list() == [pd.Timestamp("2024-04-10")]


def test_no_episodes_still_have_their_columns():
    assert list(find_episodes(WIDE[:50]).columns) == list(find_episodes(WIDE).columns)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (LONG.assign(zone=[7] * 400 + [8] * 400).rename(columns={"eur": "close"}), "each 'zone'"),
        (LONG.assign(usd=1.0), "which of .* is the price"),
        (LONG.assign(kind=["a", "b"] * 400), "which of .* is the symbol"),
        (LONG.assign(expiry=LONG["day"]), "which of .* is the time"),
        (WIDE.reset_index().astype({"day": str}), "convert it to datetimes"),
    ],
)
def test_a_doubt_is_refused(data, message):
    with pytest.raises(StreamstepError, match=message):
        find_episodes(data)


def test_a_column_that_is_left_out_is_named():
    with pytest.warns(UserWarning, match=r"left out \['south'\]"):
        assert find_episodes(WIDE.rename(columns={"north": "price"}))["symbol"].to_list() == [
            "price"
        ]


def test_a_panel_for_each_symbol():
    figure = plot_episodes(LONG, Rules(detector={"direction": "up"}))
    shaded = {axes.get_title("left"): len(axes.collections) for axes in figure.axes}
    assert shaded == {"north": 1, "south": 0}


@pytest.mark.parametrize("library", ["polars", "pandas"])
def test_a_file_as_a_frame(tmp_path, library):
    (tmp_path / "p.csv").write_text("Datum;A;B\n02.01.2024;1,5;7\n01.01.2024;2,5;8\n")
    frame = read_prices(tmp_path / "p.csv", library=library, price_column="A", date_order="dmy")
    assert type(frame).__module__.startswith(library)
    assert (frame["symbol"].to_list(), frame["price"].to_list()) == (["A", "A"], [2.5, 1.5])
    assert frame["time"][1] == pd.Timestamp("2024-01-02", tz="UTC")
    assert len(find_episodes(frame)) == 0


def test_a_pickled_monitor_goes_on():
    ticks, rules = market(n_symbols=3), Rules(monitor={"follow_ups": True, "late": "drop"})
    ticks[900], ticks[1504] = ticks[0], ticks[1]  # late ones, before and just after the pickling
    whole, first = Monitor(rules), Monitor(rules)
    alerts = alerts_of(ticks[:1504], first)
    second = pickle.loads(pickle.dumps(first))
    assert alerts + alerts_of(ticks[1504:], second) == alerts_of(ticks, whole)
    assert second.counts == whole.counts


@pytest.mark.parametrize("library", [pd, pl])
def test_epochs_put_a_frame_in_order_and_rows_with_no_symbol_are_left_out(library):
    rows = {
        "ts": [1_700_000_000_000 + 1000 * k for k in range(60)],
        "symbol": ["gold"] * 59 + [None],
    }
    rows["price"] = [100.0] * 30 + [110.0] * 30
    with pytest.warns(UserWarning, match="left out 1 rows with no symbol"):
        episodes = find_episodes(library.DataFrame({k: cells[::-1] for k, cells in rows.items()}))
    assert (list(episodes["symbol"]), list(episodes["change"])) == (["gold"], [10])
