"""Checks of the detector's settings."""

import math
from numbers import Real
from typing import Literal, TypeAlias

Direction: TypeAlias = Literal["both", "up", "down"]
Noise: TypeAlias = Literal["auto", "white"]

SIGNS: dict[Direction, float] = {"both": 0.0, "up": 1.0, "down": -1.0}
NOISES: tuple[Noise, ...] = ("auto", "white")
SHORTEST_PERIOD, LONGEST_PERIOD = 20, 1e15
SMALLEST_WINDOW, LARGEST_WINDOW = 32, 2**20
MOST_PATIENCE = 100


def checked_period(period: float) -> float:
    if not isinstance(period, Real):
        raise TypeError(f"false_alarm_period must be a number of ticks, not {period!r}")
    if not SHORTEST_PERIOD <= float(period) <= LONGEST_PERIOD:
        limits = f"from {SHORTEST_PERIOD} to {LONGEST_PERIOD:g} ticks"
        raise ValueError(f"false_alarm_period must be {limits}, not {period}")
    return period if type(period) is int else float(period)


def least_change(min_change: float | str) -> tuple[float, float]:
    """`min_change` as an amount and as a share of the old level; one of the two is 0."""
    percent = isinstance(min_change, str) and min_change.rstrip().endswith("%")
    try:
        number = float(str(min_change).rstrip()[:-1] if percent else min_change)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        wanted = "an amount such as 0.5 or a percentage such as '2%', and not negative"
        raise ValueError(f"min_change must be {wanted}; got {min_change!r}")
    return (0.0, number / 100) if percent else (number, 0.0)
