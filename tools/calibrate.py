"""Make the detector's table of tuned numbers, streamstep/detection/calibration.py, by simulation.

Each number is the root of one equation, which says how many false alarms some simulated noise may
give. No real series is used. The numbers depend a little on each other, so the equations are solved
in turn, twice over. It takes a few minutes, and gives the same table each time.
"""

import argparse
import functools
import math
from pathlib import Path

import numpy as np
from scipy.stats import norm

from streamstep import BreakDetector
from streamstep.detection import calibration
from streamstep.evaluation import simulate

DEFAULT_PERIOD = 10_000
PERIODS = [20, 100, 1000, DEFAULT_PERIOD, 100_000]
# How the false alarms are shared among the lengths of atoms, at the default window. Most go to
# slides of some tens of ticks: a jump is usually far over its threshold, and a slide seldom is.
SHARES = {1: 0.3, 3: 0.7, 9: 1.25, 27: 3.0, 81: 1.2, 176: 0.5, 384: 0.25}
# Stale quotes and volatility clusters may give this many times the promise. To hold them to the
# promise itself would hide jumps and collapses.
TOLERANCE, STORM_TOLERANCE = 2.25, 1.9
MOST_STORM = 3.0
YOUNG_TICKS = 200  # over which a new detector may give that many, too
LOUDER_ALARMS = 0.22  # in the 1,000 ticks after steady noise has tripled
ALARMS = 1500  # to expect in each simulation, which gives a standard error under 3%
LONGEST = 20_000_000  # ticks
HALVINGS = 7

TABLE = '''\
"""The detector's tuned numbers. `make calibrate` writes this file: see tools/calibrate.py."""

# The energy that an atom needs at each knot of the threshold, for one false alarm in 10,000 ticks.
ENERGIES = {ENERGIES}
# For each false alarm period: what is added to those energies, and the most by which a slide
# may gain from being judged by the noise of calmer times.
PERIODS = {{
{rows}}}
# What the threshold pays for excess kurtosis, for skewness, and for a young noise model.
KURTOSIS_COST = {KURTOSIS_COST}
SKEWNESS_COST = {SKEWNESS_COST}
YOUTH_COST = {YOUTH_COST}
# The least share of the last few ticks' variance that is forecast for the next.
LEAST_RECENT = {LEAST_RECENT}
'''


@functools.lru_cache(maxsize=3)
def stream(noise, n):
    return simulate(noise, n, seed=2026).values


def rate(noise, period=DEFAULT_PERIOD):
    """False alarms, as a multiple of the promise."""
    n = min(ALARMS * period, LONGEST)
    return len(BreakDetector(period).update_many(stream(noise, n))) * period / n


def young_rate():
    parts = stream("walk", 20_000 * YOUNG_TICKS).reshape(-1, YOUNG_TICKS)
    alarms = np.mean([len(BreakDetector().update_many(part)) for part in parts])
    return alarms * DEFAULT_PERIOD / YOUNG_TICKS


def louder_alarms():
    parts = stream("white", 4000 * 2000).reshape(-1, 2000) * np.repeat([1, 3], 1000)
    found = (BreakDetector().update_many(part) for part in parts)
    return np.mean([sum(each.detected_index >= 1000 for each in breaks) for breaks in found])


def energy_shape():
    """Energies, up to a constant, that share out the false alarms as SHARES says.

    Atoms of about length L pass an energy E at a rate in proportion to exp(-E / 2) * nu**2 / L,
    where nu(sqrt(E / L)) corrects for overshoot (Siegmund and Venkatraman, 1995).
    """

    def nu(x):
        return (2 / x) * (norm.cdf(x / 2) - 0.5) / (x / 2 * norm.cdf(x / 2) + norm.pdf(x / 2))

    typical = 2 * math.log(DEFAULT_PERIOD)
    shape = [2 * math.log(nu((typical / n) ** 0.5) ** 2 / n / share) for n, share in SHARES.items()]
    return [energy - shape[0] for energy in shape]


def solve(setter, too_low, low, high, digits):
    """Set the value between `low` and `high` at which `too_low()` turns false."""
    for _ in range(HALVINGS):
        setter(middle := (low + high) / 2)
        low, high = (middle, high) if too_low() else (low, middle)
    setter(round((low + high) / 2, digits))


def solve_cost(name, alarms, target, high, digits):
    solve(functools.partial(setattr, calibration, name), lambda: alarms() > target, 0, high, digits)


def solve_period(period):
    """White noise and a random walk keep the promise, between them. Then GARCH sets the limit."""
    table, shape = calibration.PERIODS, energy_shape()

    def set_energies(base):
        calibration.ENERGIES = [round(base + energy, 2) for energy in shape]

    def set_offset(offset):
        table[period] = offset, table[period][1]

    def set_limit(limit):
        table[period] = table[period][0], limit

    def too_many():
        return rate("white", period) * rate("walk", period) > 1

    if period == DEFAULT_PERIOD:
        solve(set_energies, too_many, 17, 23, 2)
    else:
        guess = 2 * math.log(period / DEFAULT_PERIOD)
        solve(set_offset, too_many, guess - 5, guess + 2, 2)
    most = 1 + (MOST_STORM - 1) * min(1, 300 / period) ** 0.5  # only to narrow the search
    solve(set_limit, lambda: rate("garch", period) < STORM_TOLERANCE, 1, most, 2)


def calibrate():
    """From rough guesses, so that the result does not depend on the last table."""
    calibration.PERIODS = {p: (2 * math.log(p / DEFAULT_PERIOD), 1.0) for p in PERIODS}
    calibration.KURTOSIS_COST, calibration.SKEWNESS_COST = 0.005, 0.05
    calibration.SMALL_SAMPLE_COST, calibration.LEAST_RECENT = 1.0, 0.5
    solve_period(DEFAULT_PERIOD)
    for _ in range(2):
        solve_cost("LEAST_RECENT", louder_alarms, LOUDER_ALARMS, 1, 2)
        solve_cost("SMALL_SAMPLE_COST", young_rate, TOLERANCE, 2, 2)
        solve_cost("KURTOSIS_COST", lambda: rate("stale"), TOLERANCE, 0.01, 4)
        solve_cost("SKEWNESS_COST", lambda: rate("errors"), 1, 0.2, 3)
        solve_period(DEFAULT_PERIOD)
    for period in PERIODS:
        if period != DEFAULT_PERIOD:
            solve_period(period)


def table():
    rows = "".join(f"    {period:_}: {row},\n" for period, row in calibration.PERIODS.items())
    return TABLE.format(rows=rows, **vars(calibration))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(calibration.__file__))
    out = parser.parse_args().out
    calibrate()
    out.write_text(table())
    print(table())
