"""`PanelDetector` beside single detectors, Xie and Siegmund's mixture and a multivariate FOCuS.

There are 100 steady levels with unit noise. Each method has one false alarm in PERIOD ticks of the
whole panel: ours by their promise, and the peers by a threshold that is set on noise of the same
kind. The peers are told the true means and variances. With the argument "speed", it times instead.
"""

import sys
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np

from streamstep import BreakDetector, PanelDetector
from timing import race, table

MEMBERS, PERIOD, BEFORE, LONGEST, RUNS = 100, 10_000, 1000, 300, 60
CALIBRATION, BLOCK = 100_000, 500
SHARE, LENGTHS = 0.1, [*range(1, 16), *range(16, 64, 4), *range(64, 201, 16)]  # of the mixture
SHIFTS = {"1σ in 3": (3, 1.0), "0.5σ in 10": (10, 0.5), "0.15σ in all": (MEMBERS, 0.15)}

Alarms = Callable[[np.ndarray], list[int]]


def noise(chance: np.random.Generator, n: int, correlation: float, k: int = MEMBERS) -> np.ndarray:
    common, own = chance.normal(size=(n, 1)), chance.normal(size=(n, k))
    return correlation**0.5 * common + (1 - correlation) ** 0.5 * own


def panel(levels: np.ndarray) -> list[int]:
    return [found.detected_index for found in PanelDetector(PERIOD).update_many(levels)]


def singles(levels: np.ndarray) -> list[int]:
    detectors = (BreakDetector(PERIOD * MEMBERS).update_many(each) for each in levels.T)
    return [found.detected_index for breaks in detectors for found in breaks]


def mixture(levels: np.ndarray) -> np.ndarray:
    """Their statistic T2 at each tick, for rises and falls."""
    sums, best = levels.astype(np.float32).cumsum(0), np.zeros(len(levels))
    for n in LENGTHS:
        change = sums[n:] - sums[:-n]
        evidence = np.log1p(SHARE * np.expm1(np.minimum(change**2 / (2 * n), 80)))
        rises = (evidence * (change > 0)).sum(1)
        best[n:] = np.maximum.reduce([best[n:], rises, evidence.sum(1) - rises])
    return best


def focus(levels: np.ndarray) -> np.ndarray:
    """With the hulls of pairs of members, as its authors advise in many dimensions."""
    from focus_cpt import focus_offline

    pairs, means = list(np.arange(MEMBERS).reshape(-1, 2)), np.zeros(MEMBERS)
    found = focus_offline(levels, np.inf, "multivariate", "gaussian", means, pairs)
    return found["stat"][:, 0]


def calibrated(statistic: Callable[[np.ndarray], np.ndarray], correlation: float) -> Alarms:
    chance, length = np.random.default_rng(0), BEFORE + LONGEST + 200
    runs = (statistic(noise(chance, length, correlation)) for _ in range(CALIBRATION // length))
    peaks = np.sort(np.concatenate(list(runs)).reshape(-1, BLOCK).max(1))
    threshold = peaks[-1 - CALIBRATION // PERIOD]
    return lambda levels: np.flatnonzero(statistic(levels) > threshold).tolist()


def delay(alarms: Alarms, correlation: float, members: int, size: float) -> str:
    delays = []
    for seed in range(1, RUNS + 1):
        levels = noise(np.random.default_rng(seed), BEFORE + LONGEST, correlation)
        levels[BEFORE:, :members] += size
        delays.append(min([LONGEST, *(t - BEFORE for t in alarms(levels) if t >= BEFORE)]))
    return f"{np.median(delays):.0f}" if np.median(delays) < LONGEST else f"over {LONGEST}"


def delays(peers: list[Callable[[np.ndarray], np.ndarray]]) -> Iterator[list[str]]:
    for correlation in (0, 0.6):
        methods = [panel, singles, *(calibrated(peer, correlation) for peer in peers)]
        for name, shift in SHIFTS.items():
            yield [name, f"{correlation}", *(delay(each, correlation, *shift) for each in methods)]


def speeds() -> Iterator[list[str]]:
    for k in (3, 10, 100, 1000):
        walks = 1e5 + noise(np.random.default_rng(0), max(10_000, 10**6 // k), 0.6, k).cumsum(0)
        columns = walks.T.copy()
        ratio, spent = race(
            lambda walks=walks: PanelDetector().update_many(walks),
            lambda columns=columns: [BreakDetector().update_many(each) for each in columns],
        )
        yield [f"{k:,}", f"{1 / ratio:.1f}x", f"{1e9 * spent / walks.size:.0f}"]


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        table(
            "A panel's walks",
            ["Members", "Cost beside a single detector", "Our ns a tick"],
            speeds(),
        )
    else:
        peers = {"Mixture": mixture} | ({"FOCuS": focus} if find_spec("focus_cpt") else {})
        headings = ["Shift", "Correlation", "PanelDetector", "Single detectors", *peers]
        table("Median delay", headings, delays(list(peers.values())))
