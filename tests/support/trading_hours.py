"""Simulated markets that keep hours."""

import numpy as np
import pandas as pd

START = np.datetime64("2024-01-01", "us")  # a Monday
MINUTE, HOUR, DAY = (np.timedelta64(1, unit) for unit in "mhD")
BARS = 48  # of five minutes, in a session


def every(pause, n):
    return START + pause * np.arange(n)


def sessions(days, zone="UTC"):
    """Weekdays from 09:00 local time: the times in UTC, and the deviation of each change.

    The night brings ten times a quiet bar, and the first half hour three times.
    """
    opens = pd.bdate_range("2024-01-01 09:00", periods=days, normalize=False).tz_localize(zone)
    times = opens.tz_convert(None).to_numpy()[:, None] + 5 * MINUTE * np.arange(BARS)
    return times.ravel(), np.tile([10.0] + [3.0] * 5 + [1.0] * (BARS - 6), days)


def walk(deviations, seed=0):
    return 50_000 + (deviations * np.random.default_rng(seed).normal(size=len(deviations))).cumsum()


def electricity(days, seed=0):
    """Hourly times, and prices with an evening peak, cheap weekends and noise of size 1."""
    hours = np.arange(24 * days)
    cycles = 12 * np.exp(-(((hours % 24 - 18) / 2) ** 2)) - 6 * (hours // 24 % 7 >= 5)
    return every(HOUR, len(hours)), 40 + cycles + np.random.default_rng(seed).normal(
        size=len(hours)
    )
