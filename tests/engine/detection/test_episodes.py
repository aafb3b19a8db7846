"""What becomes of a break."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep import BreakDetector, Episode
from streamstep.evaluation import NOISES, simulate

T = np.arange(1600)


def noises(kind, runs=60):
    return (simulate(kind, len(T), seed=seed).values for seed in range(runs))


def follow(values, **settings):
    return BreakDetector(**{"false_alarm_period": 1e6} | settings).follow(values)


def last_states(values, **settings):
    return list({each.opened_index: each for each in follow(values, **settings)}.values())


def share(outcomes):
    return np.mean(list(outcomes))


def test_a_noiseless_jump_opens_and_settles():
    assert follow([5] * 20 + [7] * 200) == [
        Episode("opened", 22, 22, 20, "jump", 5, 7, ((20, 7),)),
        Episode("settled", 22, 142, 20, "jump", 5, 7, ((20, 7),)),
    ]


def test_a_small_window_settles_sooner():
    assert follow([5] * 20 + [7] * 200, window=40)[-1].updated_index == 32


@pytest.mark.parametrize("kind", ["white", "walk", "bounce", "ar1"])
def test_a_jump_that_holds_settles_with_its_size(kind):
    ends = [last_states(x + 60 * (T >= 1000))[-1] for x in noises(kind)]
    assert share((e.status, e.index, e.kind) == ("settled", 1000, "jump") for e in ends) >= 0.95
    assert np.median([e.after - e.before for e in ends]) == pytest.approx(60, rel=0.15)


@pytest.mark.parametrize("kind", ["white", "walk"])
def test_a_jump_that_is_undone_reverts_and_keeps_the_level_that_it_reached(kind):
    for x in noises(kind, 20):
        up, reverted, down, *_ = follow(x + 40 * ((T >= 1000) & (T < 1012)))
        assert (reverted.status, reverted.opened_index) == ("reverted", up.opened_index)
        assert reverted.after - reverted.before == pytest.approx(
            max(x[1000:1012]) + 40 - x[999], abs=6
        )
        assert (down.status, down.index) == ("opened", 1012)
        assert reverted.updated_index == down.updated_index == 1014


@pytest.mark.parametrize(("undone", "status"), [(0.6, "settled"), (0.72, "reverted")])
def test_two_thirds_must_be_undone(undone, status):
    x = simulate("white", 1600, seed=0).values + 100 * (T >= 1000) - 100 * undone * (T >= 1030)
    assert [each.status for each in last_states(x)] == [status, "settled"]


def test_a_false_alarm_that_fades_reverts_and_does_not_settle_at_a_trifle():
    changes = follow(simulate("white", 2_000_000, seed=0).values, false_alarm_period=1000)
    first = {e.opened_index: abs(e.after - e.before) for e in changes if e.status == "opened"}
    settled = [each for each in changes if each.status == "settled"]
    assert len(settled) < len(first) / 3
    assert all(abs(e.after - e.before) > first[e.opened_index] / 3 for e in settled)


def test_a_bounce_does_not_end_a_crash():
    x = simulate("white", 1600, seed=0).values - 90 * (T >= 1000)
    crash, *_ = last_states(x + 35 * (T >= 1020) + 35 * (T >= 1060))
    assert (crash.status, crash.updated_index) == ("reverted", 1062)


def test_a_collapse_is_one_episode_that_is_reported_as_it_grows_by_thirds():
    def outcome(x):
        x = x - 1.5 * np.clip(T - 999, 0, 150)
        changes = [each for each in follow(x) if each.opened_index >= 1000]
        own = [each for each in changes if each.opened_index == changes[0].opened_index]
        sizes = [each.before - each.after for each in own if each.status != "settled"]
        if not all(late >= 4 / 3 * early for early, late in itertools.pairwise(sizes)):
            return False
        sized = abs((own[-1].after - own[-1].before) / (x[1149] - x[999]) - 1) < 0.15
        return sized and len(sizes) >= 3 and own[-1].kind == "slide"

    assert share(map(outcome, noises("walk"))) >= 0.9


def test_an_extension_comes_while_the_move_is_growing_and_its_steps_keep_near_the_price():
    def outcome(x):
        x = x - 2 * np.clip(T - 999, 0, 120)
        changes = follow(x)
        late = [e for e in changes if e.status == "extended" and e.updated_index > 1135]
        index, level = changes[-1].steps[-1]
        return not late and abs(x[index : max(index + 1, 1120)].mean() - level) < 240 / 3

    assert share(map(outcome, noises("walk"))) >= 0.9


def test_a_slide_is_dated_back_to_where_it_began():
    fall = 0.6 * np.clip(T - 899, 0, 100) + 1.8 * np.clip(T - 999, 0, 30)
    ends = [last_states(x - fall)[-1] for x in noises("walk")]
    assert np.median([each.index for each in ends]) == pytest.approx(900, abs=12)


def test_quick_stairs_are_reported_as_their_steps():
    def edges(x):
        episodes = last_states(x + 5 * np.clip((T - 988) // 12, 0, 3))
        return [index for each in episodes for index, _ in each.steps]

    assert (
        share(edges(x) == pytest.approx([1000, 1012, 1024], abs=1) for x in noises("white")) >= 0.9
    )


def test_the_fit_dates_and_sizes_a_small_step_better_than_the_first_sight_did():
    runs = [follow(x + (T >= 1000)) for x in noises("white", 150)]
    first, last = (np.mean([abs(r[k].after - r[k].before - 1) for r in runs]) for k in (0, -1))
    assert last < 0.15 < first
    assert np.mean([min(abs(run[-1].index - 1000), 30) for run in runs]) < 3.5


def test_a_move_that_outlasts_the_window_keeps_its_start():
    x = simulate("walk", 1600, seed=0).values - 30 * (T >= 300) - 3 * np.clip(T - 300, 0, 900)
    end, *_ = last_states(x, window=128)
    assert (end.index, end.status) == (300, "settled")
    assert (end.before, end.after) == pytest.approx((x[299], x[1200]), abs=25)


def test_a_spike_is_not_the_level_that_a_move_reached():
    x = simulate("white", 1600, seed=0).values + 20 * (T >= 1000) + 900 * (T == 1050)
    x[1060:1070] = np.nan
    (end,) = last_states(x)
    assert end.after == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("kind", ["white", "walk"])
@pytest.mark.parametrize("at", [1000, 1001, 1002])
def test_nor_is_one_among_the_ticks_that_confirm_a_jump(kind, at):
    x = simulate(kind, 1600, seed=0).values + 100 * (T >= 1000)
    spoilt, clean = last_states(x + 50 * (at == T)), last_states(x)
    assert [each.after for each in spoilt] == [pytest.approx(clean[0].after, abs=1)]


def test_steps_that_are_each_under_min_change_add_up():
    x = 100 + 0.1 * simulate("white", 1600, seed=0).values + 2 * np.clip(T // 10 - 29, 0, 10)
    reported = [
        (e.index, round(e.before), round(e.after), len(e.steps))
        for e in last_states(x, min_change=5)
    ]
    assert reported[0] == (300, 100, 106, 3)
    assert reported[-1][2] >= 116
    detector, resumed = BreakDetector(1e6, min_change=5), []
    for value in x:
        resumed += detector.follow([value])
        detector = BreakDetector.from_bytes(detector.to_bytes())
    assert resumed == follow(x, min_change=5)


def test_a_smaller_jump_after_the_level_has_stood_is_a_break_of_its_own():
    x = simulate("white", 1600, seed=0).values + 90 * (T >= 1000) + 15 * (T >= 1050)
    reported = [(each.status, each.index, round(each.after)) for each in last_states(x)]
    assert reported == [("settled", 1000, 90), ("settled", 1050, 105)]


@pytest.mark.parametrize("kind", NOISES)
def test_follow_update_and_update_many_agree(kind):
    size = 0.5 if kind == "errors" else 35
    values = simulate(kind, 3000, seed=0, move="slide", size=size, every=300, span=8).values
    detector, single, latest = BreakDetector(), BreakDetector(), []
    changes = detector.follow(values)
    for value in values:
        single.update(value)
        latest.append(single.episode)
    opened = [(e.index, e.opened_index, e.before, e.after) for e in changes if e.status == "opened"]
    assert opened == [dataclasses.astuple(b)[:4] for b in BreakDetector().update_many(values)]
    assert len(opened) >= 8
    assert {each.updated_index: each for each in changes} == {
        e.updated_index: e for e in latest if e
    }
    assert (latest[0], detector.episode) == (None, changes[-1])


@pytest.mark.parametrize("filters", [{"direction": "up"}, {"min_change": 30}, {"min_change": "9%"}])
def test_filters_change_nothing_but_what_is_reported(filters):
    values = 300 + simulate("garch", 5000, seed=0, move="slide", size=40, every=200).values
    plain, filtered = BreakDetector(), BreakDetector(**filters)
    assert plain.follow(values) != filtered.follow(values) != []
    stages = "screen", "noise", "scan", "window"
    states = [detector._pipeline.save() for detector in (plain, filtered)]
    assert [states[0][stage] for stage in stages] == [states[1][stage] for stage in stages]


levels = st.floats(-1e3, 1e3) | st.sampled_from([0.0, 1.0, 1e-200, 1e15, -1e140, 1e140, np.nan])
pieces = st.lists(
    st.tuples(levels, st.sampled_from([0, 0, 1, 30]), st.integers(1, 60)), max_size=25
)


@given(pieces, st.sampled_from([32, 512]), st.sampled_from([0, 5]), st.integers(0, 4))
def test_every_episode_is_well_formed(pieces, window, min_change, patience):
    rng = np.random.default_rng(0)
    values = [x for level, noise, n in pieces for x in level + noise * rng.normal(size=n).cumsum()]
    changes = BreakDetector(200, window, min_change, patience=patience).follow(values)
    stories = {}
    for each in changes:
        stories.setdefault(each.opened_index, []).append(each)
        indices = [index for index, _ in each.steps]
        assert indices == sorted(set(indices))
        assert (indices[0], each.steps[-1][1]) == (each.index, each.after)
        assert indices[-1] <= each.updated_index >= each.opened_index
        assert np.isfinite([each.before, *dict(each.steps).values()]).all()
    for first, *later in stories.values():
        assert first.status == "opened"
        assert abs(first.after - first.before) >= min_change
        assert all(each.status == "extended" for each in later[:-1])
        assert all(each.status != "opened" for each in later)
        assert all((e.after > e.before) == (first.after > first.before) for e in later)


def test_an_episode_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        follow([5] * 20 + [7] * 5)[0].status = "settled"
