"""Early warnings: a jump is unconfirmed at its very tick, and then opened or withdrawn."""

from dataclasses import replace

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import NOISES, simulate

T = np.arange(1100)
WALK = 1000 + simulate("walk", len(T), seed=1).values
WARNINGS = ("unconfirmed", "withdrawn")


def story(values, **settings):
    changes = BreakDetector(1e6, early=True, **settings).follow(values)
    return [(each.status, each.updated_index) for each in changes if each.updated_index < 1040]


@pytest.mark.parametrize("patience", [1, 2, 5])
def test_a_jump_is_unconfirmed_at_once_and_opened_after_the_patience(patience):
    found = story(WALK + 20 * (T >= 1000), patience=patience)
    assert found == [("unconfirmed", 1000), ("opened", 1000 + patience)]


def test_without_patience_there_is_nothing_to_confirm():
    assert story(WALK + 20 * (T >= 1000), patience=0) == [("opened", 1000)]


@pytest.mark.parametrize("burst", [1, 2])
def test_bad_ticks_are_withdrawn_with_the_levels_of_the_warning(burst):
    values = WALK + 30 * np.isin(T, range(1000, 1000 + burst))
    warning, withdrawal = BreakDetector(1e6, early=True).follow(values)
    assert (warning.status, warning.index, warning.after) == ("unconfirmed", 1000, values[1000])
    assert warning.before == pytest.approx(values[999], abs=0.2)
    assert withdrawal == replace(warning, status="withdrawn", updated_index=1000 + burst)


@pytest.mark.parametrize("filters", [{"direction": "down"}, {"min_change": 40}])
def test_a_jump_that_the_filters_would_not_report_gets_no_warning(filters):
    assert story(WALK + 20 * (T >= 1000), **filters) == []


def test_a_jump_that_shrinks_below_min_change_is_withdrawn():
    values = WALK + 20 * (T >= 1000) + 100 * (T == 1000)
    assert story(values, min_change=40) == [("unconfirmed", 1000), ("withdrawn", 1001)]


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("patience", [1, 3])
def test_warnings_change_nothing_else_and_each_ends_within_the_patience(kind, patience):
    values = simulate(kind, 20_000, seed=0, move="jump", size=12, every=150).values
    values[77::211] += 40
    changes = BreakDetector(500, patience=patience, early=True).follow(values)
    plain = BreakDetector(500, patience=patience).follow(values)
    assert [each for each in changes if each.status not in WARNINGS] == plain
    warnings = [each.index for each in changes if each.status == "unconfirmed"]
    withdrawn = {e.index: e.updated_index for e in changes if e.status == "withdrawn"}
    opened = np.array([each.updated_index for each in plain if each.status == "opened"])
    assert len(warnings) >= len(withdrawn) > 20
    for t in warnings:
        end = withdrawn.get(t) or opened[opened > t][0]
        assert t < end <= t + patience


def test_a_warning_is_ended_even_if_early_is_turned_off_or_the_detector_is_restored():
    detector = BreakDetector(1e6, early=True)
    assert detector.follow([*WALK[:1000], 2000])[-1].status == "unconfirmed"
    detector.early = False
    detector = BreakDetector.from_bytes(detector.to_bytes())
    assert [each.status for each in detector.follow(WALK[1001:])] == ["withdrawn"]


def test_early_must_be_true_or_false():
    with pytest.raises(TypeError, match="early must be True or False"):
        BreakDetector(early="yes")
