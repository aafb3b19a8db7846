"""Checks of the detector's settings."""

import math
import re
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np

Direction: TypeAlias = Literal["both", "up", "down"]
Noise: TypeAlias = Literal["auto", "white"]

SIGNS: dict[Direction, float] = {"both": 0.0, "up": 1.0, "down": -1.0}
NOISES: tuple[Noise, ...] = ("auto", "white")
SHORTEST_PERIOD, LONGEST_PERIOD = 20, 1e15
SMALLEST_WINDOW, LARGEST_WINDOW = 32, 2**20
MOST_PATIENCE = 100
DAY = 86_400
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": DAY, "w": 7 * DAY, "y": 365.25 * DAY}
LONGEST_YEARS = 1e6


def period_of(period: float | str) -> tuple[float, float]:
    """`false_alarm_period` in ticks and in microseconds; one of the two is 0."""
    wanted = "a number of ticks, or a time such as '2y', '90d' or '8h' (units: s, m, h, d, w, y)"
    if isinstance(period, str):
        if not (match := re.fullmatch(r"\s*([0-9]+(?:\.[0-9]+)?) ?([smhdwy])\s*", period)):
            raise ValueError(f"false_alarm_period must be {wanted}, not {period!r:.40}")
        seconds = float(match[1]) * SECONDS[match[2]]
        if not 1 <= seconds <= LONGEST_YEARS * SECONDS["y"]:
            limits = f"from 1s to {LONGEST_YEARS:.0f}y"
            raise ValueError(f"false_alarm_period must be {limits}, not {period!r:.40}")
        return 0.0, seconds * 1e6
    if not isinstance(period, Real):
        raise TypeError(f"false_alarm_period must be {wanted}, not {period!r}")
    if not SHORTEST_PERIOD <= float(period) <= LONGEST_PERIOD:
        limits = f"from {SHORTEST_PERIOD} to {LONGEST_PERIOD:g} ticks"
        raise ValueError(f"false_alarm_period must be {limits}, not {period}")
    return float(period), 0.0


def plain_period(period: float | str) -> float | str:
    """As a built-in type, which a snapshot can hold."""
    return (
        str(period) if isinstance(period, str) else period if type(period) is int else float(period)
    )


def switch(name: str, value: bool) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r:.40}")
    return bool(value)


def period_text(seconds: float, digits: int) -> str:
    """A calendar period as a user would write it, rounded to so many significant digits."""
    seconds = max(1.0, min(seconds, LONGEST_YEARS * SECONDS["y"]))
    unit = next(unit for unit in "ydhms" if seconds >= SECONDS[unit])
    return f"{float(f'{seconds / SECONDS[unit]:.{digits}g}'):.10g}{unit}"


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
