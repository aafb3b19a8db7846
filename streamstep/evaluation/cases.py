"""The streams on which detectors are compared: simulated noises, and the errors of a classifier."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep.evaluation.streams import Stream, random_starts, simulate
from streamstep.series import Floats

MEAN_GAP = 2400  # ticks between changes, which go one way and back in turn
TRAINING, POOL = 2000, 10_000  # samples that a classifier learns from, and that it is tried on


class Case(NamedTuple):
    """`make` takes a length, a seed, and whether there are to be changes.

    A stream that `wanders` is given to other detectors as returns, as their users would.
    """

    title: str
    make: Callable[[int, int, bool], Stream]
    wanders: bool = False
    binary: bool = False


def _noise(noise: str, title: str, size: float, wanders: bool = False) -> Case:
    def make(n: int, seed: int, changes: bool) -> Stream:
        move: Any = ("slide" if wanders else "jump") if changes else None
        return simulate(noise, n, seed=seed, move=move, size=size, every=MEAN_GAP, spacing="random")

    return Case(title, make, wanders, noise == "errors")


def _switching(n: int, seed: int, changes: bool) -> tuple[NDArray[np.intp], list[int]]:
    """Which of two regimes each tick is in, and where that changes."""
    rng = np.random.default_rng([seed, 1])
    starts = random_starts(rng, n, MEAN_GAP, MEAN_GAP // 4) if changes else []
    return np.searchsorted(starts, np.arange(n), "right") % 2, starts


def _frequency(n: int, seed: int, changes: bool) -> Stream:
    regimes, starts = _switching(n, seed, changes)
    phases = np.cumsum(2 * np.pi / np.where(regimes, 12, 20))
    return Stream(np.sin(phases) + 0.3 * np.random.default_rng(seed).normal(size=n), starts)


@functools.cache
def _errors(generator: str, old: int, new: int) -> Floats:
    """Those of a model that has learnt the old concept: a row on that, and a row on the new."""
    from river import naive_bayes
    from river.datasets import synth

    make, model = getattr(synth, generator), naive_bayes.GaussianNB()  # type: ignore[no-untyped-call]
    for x, y in make(old, seed=0).take(TRAINING):
        model.learn_one(x, y)  # type: ignore[no-untyped-call]
    pools = (make(concept, seed=1).take(POOL) for concept in (old, new))
    return np.array([[model.predict_one(x) != y for x, y in pool] for pool in pools], np.float64)


def _drift(generator: str, old: int, new: int) -> Case:
    """River's generators draw each sample afresh, so drawing from a pool of them is as good."""

    def make(n: int, seed: int, changes: bool) -> Stream:
        regimes, starts = _switching(n, seed, changes)
        samples = np.random.default_rng(seed).integers(POOL, size=n)
        return Stream(_errors(generator, old, new)[regimes, samples], starts)

    return Case(f"Errors on {generator}, concept {old} to {new}", make, binary=True)


CASES = {
    "white": _noise("white", "White noise, step of 1", 1),
    "heavy": _noise("heavy", "Heavy tails, step of 2", 2),
    "ar1": _noise("ar1", "AR(1), step of 6", 6),
    "walk": _noise("walk", "Walk, slide of 25", 25, wanders=True),
    "heavy-walk": _noise("heavy-walk", "Heavy-tailed walk, slide of 35", 35, wanders=True),
    "bounce": _noise("bounce", "Bid-ask bounce, slide of 10", 10, wanders=True),
    "stale": _noise("stale", "Stale walk, slide of 12", 12, wanders=True),
    "garch": _noise("garch", "GARCH, slide of 25", 25, wanders=True),
    "errors": _noise("errors", "Error rate, 10% to 20%", 0.1),
    "sea": _drift("SEA", 0, 3),
    "sine": _drift("Sine", 0, 2),
    "agrawal": _drift("Agrawal", 0, 2),
    "frequency": Case("Sine wave, period 20 to 12", _frequency),
}
