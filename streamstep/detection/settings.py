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
SHORTEST_SEASON = 2
SMALLEST_WINDOW, LARGEST_WINDOW = 32, 2**20
MOST_PATIENCE = 100
DAY = 86_400
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": DAY, "w": 7 * DAY, "y": 365.25 * DAY}
LONGEST_YEARS = 1e6


def period_of(period: float | str) -> tuple[float, float]:
    """`false_alarm_period` in ticks and in microseconds; one of the two is 0."""
    return _length_of("false_alarm_period", period, SHORTEST_PERIOD)


def season_of(season: float | str | None) -> tuple[float, float]:
    """In ticks and in microseconds; one of the two is 0, or both if there is none."""
    return (0.0, 0.0) if season is None else _length_of("season", season, SHORTEST_SEASON)


def _length_of(name: str, length: float | str, fewest_ticks: int) -> tuple[float, float]:
    wanted = "a number of ticks, or a time such as '2y', '90d' or '8h' (units: s, m, h, d, w, y)"
    if isinstance(length, str):
        if not (match := re.fullmatch(r"\s*([0-9]+(?:\.[0-9]+)?) ?([smhdwy])\s*", length)):
            raise ValueError(f"{name} must be {wanted}, not {length!r:.40}")
        seconds = float(match[1]) * SECONDS[match[2]]
        if not 1 <= seconds <= LONGEST_YEARS * SECONDS["y"]:
            raise ValueError(f"{name} must be from 1s to {LONGEST_YEARS:.0f}y, not {length!r:.40}")
        return 0.0, seconds * 1e6
    if not isinstance(length, Real):
        raise TypeError(f"{name} must be {wanted}, not {length!r}")
    if not fewest_ticks <= float(length) <= LONGEST_PERIOD:
        limits = f"from {fewest_ticks} to {LONGEST_PERIOD:g} ticks"
        raise ValueError(f"{name} must be {limits}, not {length}")
    return float(length), 0.0


def missing_times(setting: str) -> ValueError:
    return ValueError(
        f"{setting} is in calendar time, but the ticks have no times: "
        f"give their times, or give the {setting.rpartition('_')[2]} as a number of ticks"
    )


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
