"""Runs of `detect --state` on a file that grows give the alerts of one run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep.evaluation import simulate
from streamstep_connectors import Monitor, TickBatch
from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.resuming.overlap import ByTime, mark_of
from streamstep_connectors.files.resuming.resume import StateFile
from streamstep_connectors.messages.instants import DAY, NO_TIME
from support.running import json_lines, streamstep

pytestmark = pytest.mark.slow

T = np.arange(1500)
PRICES = 100 + 0.1 * simulate("walk", 1500, seed=0).values + 4 * (T >= 400) + 4 * (T >= 1200)
DAYS = np.datetime64("2015-01-01") + T
MISTYPED = np.datetime64("2042-01-01")


def text(days, prices, rows=slice(None)):
    if days is None:
        return "price\n" + "".join(f"{x:.4f}\n" for x in prices[rows])
    pairs = zip(days[rows], prices[rows], strict=True)
    return "date,price\n" + "".join(f"{day},{x:.4f}\n" for day, x in pairs)


@pytest.fixture
def detect(tmp_path):
    def detect(content, *flags, name="prices.csv", state=True, expect=0):
        (tmp_path / name).write_text(content)
        flags += ("--state", tmp_path / "state") * state
        done = streamstep("detect", tmp_path / name, *flags, expect=expect)
        detect.said = done.stderr
        return json_lines(done.stdout)

    return detect


@pytest.mark.parametrize(
    ("days", "prices"),
    [
        (np.where(T == 650, MISTYPED, DAYS), PRICES),
        (np.full(1500, DAYS[0]), PRICES),
        (None, np.where(T < 60, 100, PRICES)),
    ],
    ids=["a mistyped date", "one date", "no times and a flat start"],
)
def test_a_growing_file(detect, days, prices):
    flags = "--row-order", "as-is"
    runs = [detect(text(days, prices, slice(n)), *flags) for n in (700, 700, 1500)]
    assert runs[0] + runs[1] + runs[2] == detect(text(days, prices), *flags, state=False)
    assert 400 in [alert["began_index"] for alert in runs[0]]
    assert 1200 in [alert["began_index"] for alert in runs[2]]


def taken_in_runs(folder, runs, size):
    """The prices that reach the monitor. Each run is times and prices, read `size` at a time."""
    taken = []
    for times, prices in runs:
        ticks = TickBatch(
            ["X"], np.zeros(len(times), np.int32), np.array(times), np.array(prices, float)
        )
        saved = StateFile(folder / "state", None, Reader())
        for start in [*range(0, len(ticks), size), None]:
            fresh = (
                saved.last_ticks()
                if start is None
                else saved.new_ticks(ticks[start : start + size])
            )
            saved.book.process(fresh)
            taken += fresh.prices.tolist()
        saved.save()
    return taken


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 2, 9000]), st.integers(0, 2)), min_size=1, max_size=50
    ),
    st.lists(st.integers(1, 50), max_size=3),
    st.integers(1, 9),
    st.booleans(),
)
def test_any_file_that_only_grows_has_each_tick_taken_once(
    tmp_path_factory, rows, cuts, size, timed
):
    times, prices = [DAY * day if timed else NO_TIME for day, _ in rows], [x for _, x in rows]
    runs = [(times[:cut], prices[:cut]) for cut in [*sorted(cuts), 50]]
    assert taken_in_runs(tmp_path_factory.mktemp("s"), runs, size) == prices


@pytest.mark.parametrize("size", [7, 100])
@pytest.mark.parametrize("mistyped", [30, 39])
@pytest.mark.parametrize("second", ["mended", "from a later row", "from where it ended"])
def test_a_mistyped_date_hides_no_later_rows(tmp_path, second, mistyped, size):
    right, prices = [DAY * t for t in range(60)], list(range(60))
    wrong = [DAY * 9000 if t == mistyped else right[t] for t in range(60)]
    start = {"mended": 0, "from a later row": 10, "from where it ended": 40}[second]
    again = (right if second == "mended" else wrong)[start:], prices[start:]
    taken = taken_in_runs(tmp_path, [(wrong[:40], prices[:40]), again], size)
    mended_last_row = [39] * (second == "mended" and mistyped == 39)  # it is a new tick
    assert taken == prices[:40] + mended_last_row + prices[40:]


@pytest.mark.parametrize(("mistyped", "new"), [({39: 55}, []), ({38: 9000, 39: 9001}, [38, 39])])
def test_mended_dates_that_were_ahead_hide_no_later_rows(tmp_path, mistyped, new):
    """Rows whose dates had leapt are `new` ticks once they are mended, as a single one is."""
    right, prices = [DAY * t for t in range(60)], list(range(60))
    wrong = [DAY * mistyped.get(t, t) for t in range(40)]
    taken = taken_in_runs(tmp_path, [(wrong, prices[:40]), (right, prices)], 7)
    assert taken == prices[:40] + new + prices[40:]


def test_rewritten_history_and_replaced_settings_are_reported(detect):
    detect(text(DAYS, PRICES, slice(700)), "--min-change", "50%")
    detect(text(DAYS, PRICES, slice(800)))
    assert "differ" not in detect.said
    detect(text(DAYS, PRICES / 2), "--patience", "2")
    assert "old rows of 'price' differ" in detect.said
    assert "the settings given replace" in detect.said


def test_pieces_and_then_the_whole(tmp_path):
    prices = [1, 1, 2, 1, 1, 3, 1, 1, 4, 5]
    runs = [([NO_TIME] * len(p), p) for p in (prices[:3], prices[3:6], prices[3:8], prices)]
    assert taken_in_runs(tmp_path, runs, 1) == prices


def test_a_half_written_line_is_left_for_the_next_run(detect):
    first = detect(text(DAYS, PRICES, slice(700))[:-7])
    assert "line 701 has no end yet" in detect.said
    assert first + detect(text(DAYS, PRICES)) == detect(text(DAYS, PRICES), state=False)


@pytest.mark.parametrize(
    "content",
    [
        text(DAYS, PRICES).replace("\n", ",volume\n", 1).replace(".", ".5,"),
        text(DAYS[::-1], PRICES),
    ],
    ids=["more cells follow", "newest first"],
)
def test_a_last_line_that_is_plainly_whole_needs_no_end(detect, content):
    detect(content.rstrip())
    assert "read 1,500 ticks" in detect.said


@pytest.mark.parametrize("rows", [slice(300), slice(700), slice(100, 900)])
def test_another_files_unnamed_series_is_refused_until_it_is_named(detect, rows):
    gold = detect(text(DAYS, PRICES, slice(700)), name="gold.csv")
    silver = text(DAYS, PRICES / 4, rows)
    assert detect(silver, name="silver.csv", expect=1) == []
    assert "gold.csv. Name this series with --symbol" in detect.said
    named = "--symbol", "silver"
    assert detect(silver, *named, name="silver.csv") == detect(silver, *named, state=False)
    gold += detect(text(DAYS, PRICES), name="gold.csv")
    assert gold == detect(text(DAYS, PRICES), state=False)


@pytest.mark.parametrize("start", [0, 300, 700])
def test_an_unnamed_series_may_go_on_in_another_file(detect, start):
    alerts = detect(text(DAYS, PRICES, slice(700)), name="monday.csv")
    alerts += detect(text(DAYS, PRICES, slice(start, None)), name="tuesday.csv")
    assert ("taken to go on from" in detect.said) == (start == 700)
    assert alerts == detect(text(DAYS, PRICES), state=False)


@pytest.mark.parametrize("n_late", [0, 3, 40])
def test_late_ticks_between_two_at_the_latest_time_are_not_taken_again(n_late):
    days = np.r_[DAYS[:100], DAYS[98].repeat(n_late), DAYS[99:110]]
    times = days.astype("datetime64[us]").astype(np.int64)
    ticks = TickBatch(["WTI"], np.zeros(len(days), np.int32), times, PRICES[: len(days)])
    monitor = Monitor()
    monitor.process(ticks[:-10])
    by_time = ByTime(mark_of(monitor._book.tracks["WTI"]))
    assert by_time.count_old(ticks.times) == len(ticks) - 10
