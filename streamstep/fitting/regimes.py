"""Grouping a fit's levels into recurring states."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep.fitting.fit import Fit, segment_means
from streamstep.fitting.stopping import PENALTY

# Two states must differ by more than sorting steps into two groups would give by chance: this many
# variances for each step that is sorted, on top of the penalty of an edge.
PER_STEP = 2.0
# And by this many deviations of the noise. A step whose edges are a little off, or that hides a
# short visit elsewhere, has a level that is off by less.
LEAST_GAP = 1.0


class Regimes(NamedTuple):
    """`levels` are the states' means, lowest first; `labels` has each sample's index into them."""

    levels: list[float]
    labels: NDArray[np.intp]


def find_regimes(fit: Fit) -> Regimes:
    """Group the steps of a fit into states, without being told how many there are.

    Steps are sorted by level, and neighbours are merged, the most alike first, until every two
    differ by more than the noise explains.

    Examples
    --------
    >>> from streamstep import pursuit
    >>> noise = np.random.default_rng(0).normal(size=500)
    >>> regimes = find_regimes(pursuit(np.repeat([10, 20, 10, 30, 20], 100) + noise))
    >>> [round(level) for level in regimes.levels], regimes.labels[::100].tolist()
    ([10, 20, 30], [0, 1, 0, 2, 1])
    """
    if len(fit.values) == 0:
        return Regimes([], np.empty(0, np.intp))
    edges = np.array([0, *fit.breaks, len(fit.values)])
    means, lengths = segment_means(fit.values, edges), np.diff(edges)
    variance = float(np.mean((fit.values - np.repeat(means, lengths)) ** 2))
    order = np.argsort(means)
    levels, sizes, steps = means[order], lengths[order].astype(float), np.ones(len(order), int)
    while len(levels) > 1:
        gaps = np.diff(levels) ** 2
        gains = gaps * sizes[1:] * sizes[:-1] / (sizes[1:] + sizes[:-1])
        penalties = variance * (PENALTY * math.log(edges[-1]) + PER_STEP * (steps[1:] + steps[:-1]))
        alike = (gains <= penalties) | (gaps <= LEAST_GAP**2 * variance)
        if not alike.any():
            break
        k = int(np.argmin(np.where(alike, gains, np.inf)))
        sizes[k] += sizes[k + 1]
        steps[k] += steps[k + 1]
        levels[k] += (levels[k + 1] - levels[k]) * sizes[k + 1] / sizes[k]
        levels, sizes, steps = (np.delete(each, k + 1) for each in (levels, sizes, steps))
    states = np.empty(len(order), np.intp)
    states[order] = np.repeat(np.arange(len(levels)), steps)
    return Regimes(levels.tolist(), np.repeat(states, lengths))
