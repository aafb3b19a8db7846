"""The experiments of Rivero and Vellucci's paper, as figures and tables."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.cluster import KMeans

from streamstep import find_regimes, pursuit, waveform_pursuit
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.messages.batch import join
from timing import table

# The paper's 0.2 in each first row is read as 0.02, and its 0.01 as a variance.
THREE = [-0.5, 0.1, 0.5], [[0.98, 0.02, 0], [0.005, 0.98, 0.015], [0.02, 0.08, 0.9]]
FOUR = (
    [-0.4, -0.1, 0.1, 0.4],
    [[0.98, 0.02, 0, 0], [0.02, 0.95, 0.03, 0], [0, 0.02, 0.97, 0.01], [0.01, 0, 0.02, 0.97]],
)
TWO = [-0.2, 0.2], [[0.97, 0.03], [0.03, 0.97]]
# File, atoms, and the days that are taken; the paper does not give its dates.
REAL = {
    "copper_daily": (25, slice(-2500, None)),
    "store_sales_daily": (25, slice(None)),
    "wti_daily": (35, slice(None)),
}
LAST_OIL_DAY, OIL_DAYS = np.datetime64("2020-04-21", "us"), 1260

Series = tuple[np.ndarray, np.ndarray]  # values, and their true conditional mean


def markov(
    rng: np.random.Generator, n: int, means: list[float], moves: list[list[float]]
) -> Series:
    states = [rng.integers(len(means))]
    for _ in range(n - 1):
        states.append(rng.choice(len(means), p=moves[states[-1]]))
    truth = np.take(means, states)
    return truth + 0.1 * rng.normal(size=n), truth


def normal(rng: np.random.Generator, mean: float) -> Series:
    return rng.normal(mean, size=500), np.full(500, mean)


def autoregressive(rng: np.random.Generator) -> Series:
    values, truth = [0.0, 0.0], []
    for shock in rng.normal(size=100):
        truth.append(0.3 * values[-1] + 0.3 * values[-2])
        values.append(truth[-1] + shock)
    return np.array(values[2:]), np.array(truth)


SIMULATIONS = {
    "Three states, 250 points, 11 atoms": (lambda rng: markov(rng, 250, *THREE), {"n_atoms": 11}),
    "Four states, 600 points, 21 atoms": (lambda rng: markov(rng, 600, *FOUR), {"n_atoms": 21}),
    "N(2, 1), one atom": (lambda rng: normal(rng, 2), {"n_atoms": 1}),
    "N(0, 1), one atom": (lambda rng: normal(rng, 0), {"n_atoms": 1}),
    "N(0, 1), centred, stopping by itself": (lambda rng: normal(rng, 0), {}),
    "AR(2), 100 points, 17 atoms": (autoregressive, {"n_atoms": 17}),
}


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def spread(figures: list[float]) -> str:
    return f"{np.mean(figures):.3f} ± {np.std(figures):.3f}"


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(11, 0.4 + 2.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def show(
    axes, title: str, values: np.ndarray, fitted: np.ndarray, truth: np.ndarray | None = None
) -> None:
    axes.plot(values, ".", color="#9aa5b1", markersize=2)
    if truth is not None:
        axes.plot(truth, drawstyle="steps-mid", color="#7fb3f0", linewidth=3)
    axes.plot(fitted, drawstyle="steps-mid", color="#c2362b", linewidth=1)
    axes.set_title(title, loc="left", fontsize=10)


def simulations(seeds: int, out: Path) -> Iterator[list[object]]:
    figure, grid = panels(3, 2)
    for axes, (title, (make, options)) in zip(grid, SIMULATIONS.items(), strict=True):
        runs = [make(np.random.default_rng(seed)) for seed in range(seeds)]
        fits = [pursuit(values, **options) for values, _ in runs]
        errors = [rms(fit.fitted - truth) for fit, (_, truth) in zip(fits, runs, strict=True)]
        automatic = [rms(pursuit(values).fitted - truth) for values, truth in runs]
        flat = np.mean([not fit.breaks for fit in fits])
        show(axes, f"{title}: error {errors[0]:.3f}", runs[0][0], fits[0].fitted, runs[0][1])
        noise = np.mean([rms(values - truth) for values, truth in runs])
        yield [title, f"{noise:.3f}", spread(errors), f"{flat:.0%}", spread(automatic)]
    figure.savefig(out / "simulations.png", dpi=90)


def regimes(seeds: int, out: Path) -> Iterator[list[object]]:
    """A sample is misclassified if its group's mean is nearer to the other state's."""
    wrong, counts = {"regimes of the pursuit": [], "k-means, told k = 2": []}, []
    figure, grid = panels(2, 1)
    for seed in range(seeds):
        values, truth = markov(np.random.default_rng(seed), 500, *TWO)
        found, clusters = (
            find_regimes(pursuit(values)),
            KMeans(2, random_state=0).fit(values[:, None]),
        )
        means = np.take(found.levels, found.labels), clusters.cluster_centers_[clusters.labels_, 0]
        counts.append(len(found.levels))
        for axes, name, fitted in zip(grid, wrong, means, strict=True):
            wrong[name].append(np.mean(fitted * truth <= 0))
            if seed == 0:
                show(axes, f"{name}: {wrong[name][0]:.1%} misclassified", values, fitted, truth)
    figure.savefig(out / "regimes.png", dpi=90)
    for name, two in zip(wrong, (f"{np.mean(np.equal(counts, 2)):.0%}", "given"), strict=True):
        yield [name, f"{np.mean(wrong[name]):.2%} ± {np.std(wrong[name]):.2%}", two]


def read(folder: Path, name: str) -> np.ndarray:
    ticks = join(list(TickReader(str(folder / f"{name}.csv"))))
    if name == "wti_daily":  # five years that end with the negative price
        return ticks.prices[ticks.times < LAST_OIL_DAY.astype(int)][-OIL_DAYS:]
    return ticks.prices[REAL[name][1]]


def real_series(folder: Path, out: Path) -> Iterator[list[object]]:
    for name, (last, _) in REAL.items():
        values = read(folder, name)
        figure, grid = panels(4, 2)
        explained = {}
        for axes, count in zip(grid, (1, 2, 3, 6, 10, 15, 20, last), strict=True):
            fit = pursuit(values, count)
            explained[count] = f"{1 - np.mean(fit.residual**2) / np.var(values):z.1%}"
            show(
                axes,
                f"{name}, iteration {count}: {explained[count]} of the variance",
                values,
                fit.fitted,
            )
        figure.savefig(out / f"{name}.png", dpi=90)
        yield [
            name,
            f"{len(values):,}",
            *(explained[count] for count in (1, 2, 6, 15)),
            f"{explained[last]} ({last})",
        ]


def cycles(folder: Path, out: Path) -> Iterator[list[object]]:
    sales = read(folder, "store_sales_daily")
    fit = waveform_pursuit(sales - sales.mean(), 8)
    figure, (top, bottom) = panels(2, 1)
    show(top, "Store sales, 8 waveform atoms", sales, fit.fitted + sales.mean())
    bottom.imshow(
        fit.energy_map() ** 0.5,
        origin="lower",
        aspect="auto",
        extent=(0, len(sales), 0, 0.5),
        cmap="Blues",
    )
    bottom.set(
        xlabel="day",
        ylabel="cycles a day",
        yticks=[0, 1 / 7, 2 / 7, 3 / 7],
        yticklabels=["0", "1/7", "2/7", "3/7"],
    )
    top.margins(x=0)
    figure.savefig(out / "energy_map.png", dpi=90)
    for atom in fit.atoms:
        period = f"{1 / atom.frequency:.2f} days" if atom.frequency else "a step"
        yield [
            period,
            f"{atom.start} to {atom.stop}",
            f"{atom.amplitude:.1f}",
            f"{atom.energy / len(sales) / sales.var():.1%}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help=f"a folder with {'.csv, '.join(REAL)}.csv")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the figures")
    parser.add_argument("--seeds", type=int, default=500)
    given = parser.parse_args()
    if given.data and (
        absent := [name for name in REAL if not (given.data / f"{name}.csv").exists()]
    ):
        parser.error(f"{given.data} has no {absent[0]}.csv")
    given.out.mkdir(parents=True, exist_ok=True)
    headings = [
        "Experiment",
        "Noise",
        "Error of the fit",
        "One level",
        "Error of `pursuit(values)`",
    ]
    table("Simulations", headings, simulations(given.seeds, given.out))
    table(
        "Regimes", ["Method", "Misclassified", "Two states found"], regimes(given.seeds, given.out)
    )
    if given.data:
        table(
            "Variance explained",
            ["Series", "Days", "1 atom", "2", "6", "15", "All"],
            real_series(given.data, given.out),
        )
        table(
            "Waves in the store sales",
            ["Period", "Days", "Amplitude", "Variance"],
            cycles(given.data, given.out),
        )
    print(f"\nThe figures are in {given.out}.")


if __name__ == "__main__":
    main()
