"""Several symbols' prices on one axis of time and one scale, for the chart of a group."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MOST_TIMES, MOST_LINES = 5000, 8

Floats = NDArray[np.float64]
Series = tuple[NDArray[np.int64], Floats, list[int]]  # times, prices, and the first ticks of rolls


class Overlay(NamedTuple):
    """The `mean` of all the series, and some of them as `lines`, keyed by their index."""

    times: NDArray[np.int64]
    mean: Floats
    lines: dict[int, Floats]
    unit: str


def overlay(series: Sequence[Series], marked: list[int], order: Iterable[int]) -> Overlay:
    """The times are thinned, but have those that are `marked`. The first in `order` get lines."""
    times = np.unique(np.concatenate([each[0] for each in series]))
    nearest = times.searchsorted(marked)[:, np.newaxis] + np.arange(-1, 1)
    kept = np.append(np.linspace(0, len(times) - 1, MOST_TIMES).astype(int), nearest)
    times = times[np.unique(kept.clip(0, len(times) - 1))]
    in_percent = not any((prices <= 0).any() for _, prices, _ in series)
    total, wanted = np.zeros(len(times)), [int(k) for k in order][:MOST_LINES]
    lines = dict.fromkeys(wanted, total)
    for k, each in enumerate(series):
        line = _changes(each, in_percent)[(each[0].searchsorted(times, "right") - 1).clip(0)]
        total = total + line / len(series)
        if k in lines:
            lines[k] = line
    return Overlay(times, total, lines, "percent" if in_percent else "usual changes")


def _changes(series: Series, in_percent: bool) -> Floats:
    """From its first price, without the gaps of rolls. A missing price repeats the last."""
    _, prices, rolls = series
    known = np.isfinite(prices)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(prices)), known.argmax()))
    steps = np.nan_to_num(np.diff(prices[latest], prepend=prices[latest[0]]))
    steps[rolls] = 0
    scale = prices[latest[0]] / 100 if in_percent else np.abs(steps).mean()
    changes: Floats = steps.cumsum() / (scale if scale > 0 else 1.0)
    return changes
