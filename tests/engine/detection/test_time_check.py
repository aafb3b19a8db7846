"""The rule for whether a time is sound, late or wrong."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep.detection.per_tick import TimeCheck

DAY = 86_400


def verdicts(seconds):
    """A dot for sound, and L, W and C for late, wrong and a correction."""
    check = TimeCheck()
    return "".join(".LWC"[check.take(second * 10**6)] for second in seconds)


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        ([0, 1, 1, 2, 1, 3], "....L."),
        ([0, 1, 2, DAY, 3, 4], "....C."),
        ([DAY, 0, 1], ".C."),
        ([0, 1, 2, DAY, DAY + 1, 3, 4, 5], ".....WC."),
        ([0, 1, 2, DAY, 9000 * DAY, 3, 4], ".....C."),
        ([0, 1, 2, 600, 3, 601], "....L."),
        ([0, DAY, 2 * DAY, 4 * DAY, 3 * DAY], "....L"),
        ([0, DAY, 2 * DAY, 367 * DAY, 3 * DAY], "....C"),
    ],
    ids=[
        *("late", "a day ahead", "a wrong first time", "two wrong times", "two leaps"),
        *("too near to be wrong", "daily and out of order", "a wrong year"),
    ],
)
def test_cases(seconds, expected):
    assert verdicts(seconds) == expected


def test_a_run_of_wrong_times_becomes_the_present():
    assert verdicts([*range(5), *range(DAY, DAY + 100), *range(5, 15)])[-10:] == "WWWWWWWC.."


def test_a_week_that_comes_again_stays_late():
    week = [day * DAY + 60 * minute for day in range(5) for minute in range(100)]
    assert verdicts(week + week)[len(week) :] == "L" * (len(week) - 1) + "."


@given(st.lists(st.integers(-(2**63), 2**63 - 1)))
def test_its_fields_are_all_its_state(times):
    check = TimeCheck()
    for time in times:
        copy = TimeCheck()
        copy.fields = check.fields
        assert (copy.take(time), copy.fields) == (check.take(time), check.fields)
