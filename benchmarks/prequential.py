"""River's adaptive models on its drifting synthetic streams: their own detector, and ours."""

import itertools
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from river import drift, evaluate, forest, metrics, tree
from river.datasets import synth

from streamstep import BreakDetector
from timing import table

LENGTH, SEEDS = 3000, range(3)  # samples of each concept


def abrupt(make, concepts):
    return lambda seed: itertools.chain.from_iterable(
        make(c, seed=10 * seed + c).take(LENGTH) for c in concepts
    )


CLASSES = {
    "Sine": abrupt(synth.Sine, (0, 1, 2, 3)),
    "Agrawal": abrupt(synth.Agrawal, (0, 2, 4, 6)),
    "SEA": abrupt(lambda c, seed: synth.SEA(c, noise=0.1, seed=seed), (0, 3, 2, 1)),
    "Hyperplane": lambda seed: synth.Hyperplane(seed, n_drift_features=5, mag_change=0.005).take(
        4 * LENGTH
    ),
}
NUMBERS = {
    f"Friedman {kind}": lambda seed, kind=kind, places=places: synth.FriedmanDrift(
        kind, tuple(LENGTH * k for k in places), transition_window=1000, seed=seed
    ).take(4 * LENGTH)
    for kind, places in (("lea", (1, 2, 3)), ("gra", (1, 3)), ("gsg", (1, 3)))
}


def detectors(ours: bool, *names: str) -> dict[str, BreakDetector]:
    """A model wants to hear only that its errors have grown, and a warning should come early."""
    periods = {"drift_detector": 10_000, "warning_detector": 500}
    return {
        name: BreakDetector(periods[name], direction="up", noise="white") for name in names if ours
    }


BOTH = "drift_detector", "warning_detector"
MODELS = {
    "DriftRetrainingClassifier": (
        CLASSES,
        lambda ours, seed: drift.DriftRetrainingClassifier(
            tree.HoeffdingTreeClassifier(), **detectors(ours, BOTH[0])
        ),
    ),
    "ARFClassifier": (
        CLASSES,
        lambda ours, seed: forest.ARFClassifier(5, seed=seed, **detectors(ours, *BOTH)),
    ),
    "ARFRegressor": (
        NUMBERS,
        lambda ours, seed: forest.ARFRegressor(5, seed=seed, **detectors(ours, *BOTH)),
    ),
    "HoeffdingAdaptiveTreeRegressor": (
        NUMBERS,
        lambda ours, seed: tree.HoeffdingAdaptiveTreeRegressor(
            seed=seed, **detectors(ours, BOTH[0])
        ),
    ),
}


def row(case: tuple[str, str]) -> list[object]:
    streams, make = MODELS[case[0]]
    metric = metrics.Accuracy if streams is CLASSES else metrics.MAE
    scores = (
        statistics.mean(
            evaluate.progressive_val_score(streams[case[1]](seed), make(ours, seed), metric()).get()
            for seed in SEEDS
        )
        for ours in (False, True)
    )
    return [*case, metric.__name__, *(f"{score:.3f}" for score in scores)]


def rows() -> Iterator[list[object]]:
    with ProcessPoolExecutor(2) as pool:
        yield from pool.map(
            row, [(model, stream) for model in MODELS for stream in MODELS[model][0]]
        )


if __name__ == "__main__":
    table(
        "Prequential scores", ["Model", "Stream", "Metric", "Its default", "BreakDetector"], rows()
    )
