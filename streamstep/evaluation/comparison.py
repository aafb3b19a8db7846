"""A detector's delay and false alarms on a stream, with 95% intervals, and their picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from river.base import DriftDetector
from scipy import stats

from streamstep.detection.detector import BreakDetector
from streamstep.evaluation.cases import CASES, MEAN_GAP
from streamstep.evaluation.scores import evaluate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LONGEST_DELAY = 500  # ticks, which is less than any gap; a change that is missed counts as this
FEWEST_TICKS = 10 * MEAN_GAP
RESAMPLES = 2000  # of the bootstrap, since a few misses make the delays far from Gaussian
PER = 10_000  # ticks, in which false alarms are counted


class Result(NamedTuple):
    """`false_alarms` are in 10,000 ticks, `delay` is a mean, and `found` a share of `changes`."""

    stream: str
    detector: str
    setting: str
    false_alarms: float
    false_alarms_low: float
    false_alarms_high: float
    delay: float
    delay_low: float
    delay_high: float
    found: float
    changes: int


def measure(
    detector: DriftDetector, stream: str, name: str, setting: str, n: int, seed: int
) -> Result:
    """False alarms are counted on n ticks with no change, and delays on n others.

    The intervals are Poisson's and the bootstrap's. Only the changes away from the first regime
    count, since some detectors see only a rise.
    """
    case = CASES[stream]
    quiet, changing = case.make(n, 2 * seed, False), case.make(n, 2 * seed + 1, True)
    on_returns = case.wanders and not isinstance(detector, BreakDetector)
    false, alarms = (
        evaluate(detector, np.diff(values, prepend=0) if on_returns else values, []).alarms
        for values in (quiet.values, changing.values)
    )
    starts = [start for start in changing.breaks[::2] if start + LONGEST_DELAY <= n]
    firsts = np.append(alarms, 2 * n)[np.searchsorted(alarms, starts)]
    delays = np.minimum(firsts - starts, LONGEST_DELAY)
    rates = (count * PER / n for count in (len(false), *_poisson_interval(len(false))))
    resampled = np.random.default_rng(seed).choice(delays, (RESAMPLES, len(delays))).mean(axis=1)
    mean, bounds = float(delays.mean()), np.quantile(resampled, [0.025, 0.975]).tolist()
    found = float(np.mean(delays < LONGEST_DELAY))
    return Result(stream, name, setting, *rates, mean, *bounds, found, len(delays))  # type: ignore[arg-type, call-arg]


def _poisson_interval(count: int) -> tuple[float, float]:
    low = stats.gamma.ppf(0.025, count) if count else 0.0
    return float(low), float(stats.gamma.ppf(0.975, count + 1))


def draw(results: Sequence[Result]) -> "Figure":
    """A panel for each stream, and a line for each detector. Lower left is better."""
    from matplotlib.figure import Figure

    streams, names = (
        list(dict.fromkeys(column)) for column in list(zip(*results, strict=True))[:2]
    )
    n_columns = min(len(streams), 5 if len(streams) > 12 else 4)
    n_rows = -(-len(streams) // n_columns)
    figure = Figure(figsize=(max(2.9 * n_columns, 7), 1 + 2.5 * n_rows), layout="constrained")
    fewest = min(each.false_alarms_high for each in results)
    most = 1.5 * max(each.false_alarms_high for each in results)
    soonest = 0.8 * max(min(each.delay_low for each in results), 1)
    handles: dict[str, Any] = {}
    for place, stream in enumerate(streams):
        axes = figure.add_subplot(n_rows, n_columns, place + 1, xscale="log", yscale="log")
        axes.set_title(CASES[stream].title, loc="left", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xlim=(fewest / 15, most), ylim=(min(5, soonest), 1.3 * LONGEST_DELAY))
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_formatter("{x:g}")
        for k, name in enumerate(names):
            if not (own := [each for each in results if each[:2] == (stream, name)]):
                continue
            figures = np.array(sorted(each[3:9] for each in own)).T
            rate, rate_low, rate_high, delay, low, high = figures
            # A log scale has no 0, so no alarm at all is drawn as about half of one.
            x, y = np.where(rate > 0, rate, rate_high / 7), np.maximum(delay, 1)
            across = np.where(rate > 0, x - rate_low, 0), rate_high - x
            up = np.maximum(y - np.maximum(low, 1), 0), np.maximum(high - y, 0)
            style = {"marker": "osD^vPX"[k % 7], "markersize": 4, "elinewidth": 0.7}
            handles[name] = axes.errorbar(x, y, up, across, color=f"C{k}", **style)  # type: ignore[arg-type]
            axes.plot(x[rate == 0] / 1.4, y[rate == 0], "<", color=f"C{k}", fillstyle="none")
    labels = [name.replace("$", r"\$") for name in handles]
    figure.legend(handles.values(), labels, loc="outside upper center", ncols=7, frameon=False)
    figure.supxlabel(f"False alarms in {PER:,} ticks (◁: none came)", fontsize="medium")
    figure.supylabel(f"Mean delay in ticks (a miss counts as {LONGEST_DELAY})", fontsize="medium")
    return figure
