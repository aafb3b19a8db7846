"""The matching pursuit of a whole series."""

import math
import sys
from itertools import islice, takewhile

from streamstep.fitting.edges import levels, take_refitted
from streamstep.fitting.fit import Atom, Fit
from streamstep.fitting.greedy import Greedy
from streamstep.fitting.stopping import stopping_edges
from streamstep.series import Floats, Values, as_finite_floats, whole_number
from streamstep.times import index_times


def pursuit(
    values: Values,
    n_atoms: int | None = None,
    *,
    centre: bool | None = None,
    refit: bool | None = None,
    alpha: float = 1.0,
    variance: float | None = None,
) -> Fit:
    """Explain a series as a few steps, by Rivero and Vellucci's rectangular matching pursuit.

    Each iteration finds the interval with the largest |sum| / sqrt(length) of the residual, and
    subtracts its mean. Of intervals that tie, the earliest wins, and then the longest.

    Parameters
    ----------
    values
        Finite numbers: a list, an array, or a pandas or polars series.
    n_atoms
        How many atoms to take; there are fewer only if nothing is left to explain. Without it, the
        pursuit stops at the noise level.
    centre
        Subtract the mean first. By default, only when `n_atoms` is not given.
    refit
        After each atom, set every level to the mean of its samples. By default, only when `n_atoms`
        is not given. Edges that do not pay for themselves are then dropped, and the atoms returned
        are the steps that remain, strongest first.
    alpha
        Below 1, the weak greedy form: it is quicker, and settles for any atom whose coefficient is
        at least `alpha` times the best one's.
    variance
        That of the noise, if it is known, in place of `n_atoms`. The pursuit then stops where an
        edge no longer lowers the sum of squares by 3 ln N times this.

    Examples
    --------
    >>> pursuit([0, 0, 4, 4, 4, 0, -1, -1], n_atoms=2).atoms
    [Atom(start=2, stop=5, height=4.0), Atom(start=6, stop=8, height=-1.0)]

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> fit = pursuit(np.repeat([50, 58, 52], 100) + noise)
    >>> fit.breaks, [round(level) for level in fit.levels]
    ([100, 200], [50, 58, 52])

    References
    ----------
    J. A. Rivero and P. Vellucci, "A Solution for the Greedy Approximation of a Step Function with a
    Waveform Dictionary".
    """
    if n_atoms is not None:
        n_atoms = whole_number("n_atoms", n_atoms, 0, sys.maxsize)
    if not 0 < alpha <= 1:
        raise ValueError(f"alpha must be above 0 and at most 1, not {alpha}")
    if variance is not None and n_atoms is not None:
        raise ValueError("n_atoms and variance each say when to stop: give only one")
    if variance is not None and not 0 <= variance < math.inf:
        raise ValueError(f"variance must be finite and not negative, not {variance}")
    centre = n_atoms is None if centre is None else centre
    refit = n_atoms is None if refit is None else refit
    series = as_finite_floats(values).copy()
    series.flags.writeable = False
    fit = _fit(series, n_atoms, centre, refit, alpha, variance)
    fit._times = index_times(values)
    return fit


def _fit(
    series: Floats,
    n_atoms: int | None,
    centre: bool,
    refit: bool,
    alpha: float,
    variance: float | None,
) -> Fit:
    if len(series) == 0:
        return Fit(series, [])

    greedy = Greedy(series, alpha)
    greedy.cover(0, len(series))
    if n_atoms is None and refit:
        return self_stopping_fit(greedy, series, centre, variance)
    least = 0.0
    if n_atoms is None:
        greedy.level(0, len(series))
        least = stopping_edges(greedy, series, variance)[1]
        greedy.cover(0, len(series))
    offset = greedy.level(0, len(series)) if centre else 0.0
    edges = [0, len(series)]
    atoms = iter(lambda: take_refitted(greedy, edges) if refit else greedy.take(), None)
    if n_atoms is None:
        return Fit(series, list(takewhile(lambda a: a.coefficient**2 > least, atoms)), offset)
    return Fit(series, list(islice(atoms, n_atoms)), offset, edges if refit else None)


def self_stopping_fit(
    greedy: Greedy, series: Floats, centre: bool = True, variance: float | None = None
) -> Fit:
    """The refitted pursuit of `series`, which `greedy` covers, down to its noise."""
    offset = greedy.level(0, len(series)) if centre else 0.0
    edges = stopping_edges(greedy, series, variance)[0]
    if len(edges) == 2 and offset:
        return Fit(series, [], offset, edges)
    heights = [level - offset for level in levels(series, edges)]
    steps = [Atom(*step) for step in zip(edges, edges[1:], heights, strict=False) if step[2]]
    return Fit(series, sorted(steps, key=lambda step: -abs(step.coefficient)), offset, edges)
