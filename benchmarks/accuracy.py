"""Detectors compared at equal false-alarm rates, and the promise on each kind of noise.

For each noise, each method's one knob is set so that it raises one alarm in PERIOD ticks of a
stream with no breaks. On walks, the tests for a shifted mean are given the returns, as their users
would. FOCuS is told the true variance. ruptures is offline, and sees the whole series.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import ruptures
from river import drift
from scipy.signal import lfilter

from streamstep import BreakDetector, VolatilityDetector
from streamstep.evaluation import NOISES, evaluate, simulate
from timing import table

PERIOD, CALIBRATION, EVERY, MOVES, MAX_DELAY = 2000, 200_000, 1000, 200, 100
CASES = {
    "white": {
        "0.5σ step": ("jump", 0.5),
        "1σ step": ("jump", 1),
        "4σ step": ("jump", 4),
        "30σ bad tick": ("spike", 30),
    },
    "heavy": {"t(3), step of 2": ("jump", 2)},
    "walk": {"walk, 6σ jump": ("jump", 6), "walk, slide of 25σ in 20": ("slide", 25)},
    "garch": {"GARCH, jump of 10": ("jump", 10)},
}


class Method(NamedTuple):
    alarms: Callable[[np.ndarray, float], list[int]]
    loose: float  # values of the knob that give too many alarms, and too few
    strict: float
    on_returns: bool = True
    share: float = 1.0  # of the ticks, for a slow method


def river(make: Callable[[float], object]) -> Callable[[np.ndarray, float], list[int]]:
    return lambda values, knob: evaluate(make(knob), values, []).alarms


def focus(values: np.ndarray, threshold: float) -> list[int]:
    from focus_cpt import focus_offline

    values, alarms, start = values / np.std(values[:EVERY]), [], 0
    while start < len(values):
        found = focus_offline(
            values[start : start + 10 * PERIOD], threshold, "univariate", "gaussian"
        )
        start += int(found["detection_time"] or 10 * PERIOD)
        alarms += [start - 1] * bool(found["detection_time"])
    return alarms


def z_score(values: np.ndarray, threshold: float) -> list[int]:
    """One return beyond so many moving deviations, and then 20 ticks of silence."""
    squares = np.diff(values, prepend=values[0]) ** 2
    variance = lfilter([0, 0.01], [1, -0.99], squares) + squares[:200].mean() * 0.99 ** np.arange(
        len(values)
    )
    alarms = [-99]
    for t in np.flatnonzero(squares > threshold**2 * variance).tolist():
        alarms += [t] * (t > alarms[-1] + 20)
    return alarms[1:]


def pelt(values: np.ndarray, penalty: float) -> list[int]:
    """In pieces, since it is slow where there are few breaks. A break counts if within 5 ticks."""
    starts = [0, *range(2500, len(values), 2000), len(values)]
    found = [
        start + edge + 5
        for start, stop in itertools.pairwise(starts)
        for edge in ruptures.KernelCPD("linear", min_size=1)
        .fit(values[start:stop])
        .predict(pen=penalty)[:-1]
    ]
    return [edge for edge, last in zip(found, [-99, *found], strict=False) if edge > last + 5]


METHODS = {
    "streamstep": Method(river(BreakDetector), 20, 1e7, on_returns=False),
    "FOCuS": Method(focus, 3, 3000),
    "z-score": Method(z_score, 2, 50, on_returns=False),
    "ADWIN": Method(river(lambda k: drift.ADWIN(1 / k, clock=4)), 0.34, 1e12),
    "PageHinkley": Method(river(lambda k: drift.PageHinkley(threshold=k)), 2, 3000),
    "KSWIN": Method(river(lambda k: drift.KSWIN(1 / k, seed=0)), 20, 1e8, share=0.1),
    "ruptures": Method(pelt, 3, 1e7, on_returns=False, share=0.25),
}


def column(name: str) -> list[str]:
    method, cells = METHODS[name], []
    for noise, cases in CASES.items():
        wanders = noise in ("walk", "garch")

        def alarms(values: np.ndarray, knob: float, wanders: bool = wanders) -> np.ndarray:
            values = np.diff(values, prepend=0) if wanders and method.on_returns else values
            return np.array(method.alarms(values, knob))

        quiet = simulate(noise, int(CALIBRATION * method.share), seed=1).values
        loose, strict = method.loose, method.strict
        for _ in range(8):
            knob = math.sqrt(loose * strict)
            loose, strict = (
                (knob, strict) if len(alarms(quiet, knob)) > len(quiet) / PERIOD else (loose, knob)
            )
        rate = len(alarms(quiet, strict)) * PERIOD / len(quiet)
        for move, size in cases.values():
            count = int(MOVES * method.share)
            plan = {"seed": 2, "size": size, "every": EVERY, "spacing": "random"}
            values = simulate(noise, EVERY * (count + 1), move=move, **plan).values
            starts = np.array(simulate(noise, len(values), move="jump", **plan).breaks)
            found, count = np.append(alarms(values, strict), 10**9), len(starts)
            delays = found[np.searchsorted(found, starts)] - starts
            hits = delays[delays <= (MAX_DELAY if move != "spike" else 10)]
            delay = (
                f", {np.median(hits):.0f}"
                if len(hits) >= count / 4 and name != "ruptures" and move != "spike"
                else ""
            )
            cells.append(f"{len(hits) / count:.0%}{delay}" + "*" * (rate < 0.5))
    return cells


def promise() -> Iterator[list[object]]:
    for noise in NOISES:
        values = simulate(noise, 3_000_000, seed=3).values
        ours = (
            len(BreakDetector(p).update_many(values)) * p / len(values)
            for p in (1000, 10_000, 100_000)
        )
        peers = (
            evaluate(peer, values[:200_000], []).false_alarm_rate
            for peer in (drift.ADWIN(), drift.PageHinkley())
        )
        yield [noise, *(f"{ratio:.1f}" for ratio in ours), *(f"{1e4 * rate:.1f}" for rate in peers)]


def volatility_promise() -> Iterator[list[object]]:
    for noise in NOISES:
        values = simulate(noise, 3_000_000, seed=3).values
        counts = {
            p: len(VolatilityDetector(p).update_many(values)) for p in (1000, 10_000, 100_000)
        }
        yield [noise, *(f"{count * p / len(values):.1f}" for p, count in counts.items())]


def volatility_delay() -> Iterator[list[object]]:
    """Of a Gaussian walk whose changes are scaled from tick 2,000."""
    for factor in (1.5, 2, 3, 1 / 2, 1 / 3):
        delays = []
        for seed in range(MOVES):
            changes = np.random.default_rng(seed).normal(size=3000)
            changes[2000:] *= factor
            found = VolatilityDetector().update_many(1e4 + changes.cumsum())
            right = (b.detected_index - 2000 for b in found if (b.after > b.before) == (factor > 1))
            delays.append(next((delay for delay in right if delay >= 0), math.inf))
        yield [f"{factor:.2g}", *np.quantile(delays, [0.5, 0.9], method="higher").astype(int)]


if __name__ == "__main__":
    headings = ["Noise", "Period 1,000", "10,000", "100,000", "ADWIN", "PageHinkley"]
    table(
        "False alarms over the promise (peers: per 10,000 ticks, at their defaults)",
        headings,
        promise(),
    )
    table("Volatility: false alarms over the promise", headings[:4], volatility_promise())
    table("Volatility: ticks of delay", ["Factor", "Median", "Nine in ten"], volatility_delay())
    names = [name for name in METHODS if name != "FOCuS" or find_spec("focus_cpt")]
    with ProcessPoolExecutor(2) as pool:
        columns = list(pool.map(column, names[::-1]))[::-1]
    labels = [label for cases in CASES.values() for label in cases]
    title = "Share alerted, and median delay (*: no setting gave half the allowed false alarms)"
    table(title, ["Move", *names], zip(labels, *columns, strict=True))
