"""The matching pursuit of a whole series."""

import bisect
import itertools
import sys
from collections.abc import Iterator

import numpy as np

from streamstep.fitting.fit import Atom, Fit, segment_means
from streamstep.fitting.greedy import Greedy
from streamstep.fitting.stopping import EdgePrice, paying_edges
from streamstep.series import Floats, Values, as_finite_floats, whole_number


def pursuit(
    values: Values,
    n_atoms: int | None = None,
    *,
    centre: bool | None = None,
    refit: bool | None = None,
    alpha: float = 1.0,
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
    centre = n_atoms is None if centre is None else centre
    refit = n_atoms is None if refit is None else refit
    series = as_finite_floats(values).copy()
    series.flags.writeable = False
    if len(series) == 0:
        return Fit(series, [])

    greedy = Greedy(series, alpha)
    greedy.cover(0, len(series))
    offset = greedy.level(0, len(series)) if centre else 0.0
    edges = [0, len(series)]
    atoms = _refitted_atoms(greedy, edges) if refit else iter(greedy.take, None)
    if n_atoms is not None:
        return Fit(series, list(itertools.islice(atoms, n_atoms)), offset, edges if refit else None)

    price = EdgePrice(series)
    # An atom on one side of an edge has at least half of what the edge will gain once refitted.
    least = price.amount / 2 if refit else price.amount
    taken = list(itertools.takewhile(lambda atom: atom.coefficient**2 > least, atoms))
    if not refit:
        return Fit(series, taken, offset)
    return _steps_as_atoms(series, paying_edges(series, edges, price), offset)


def _refitted_atoms(greedy: Greedy, edges: list[int]) -> Iterator[Atom]:
    """Take atoms, add their ends to `edges`, and level the steps that those ends cut."""
    while atom := greedy.take():
        for edge in (atom.start, atom.stop):
            place = bisect.bisect_left(edges, edge)
            if edges[place] != edge:
                edges.insert(place, edge)
        first, last = bisect.bisect_left(edges, atom.start), bisect.bisect_left(edges, atom.stop)
        for k in range(max(first - 1, 0), min(last + 1, len(edges) - 1)):
            greedy.level(edges[k], edges[k + 1])
        yield atom


def _steps_as_atoms(series: Floats, edges: list[int], offset: float) -> Fit:
    if len(edges) == 2 and offset:
        return Fit(series, [], offset, edges)
    heights = (segment_means(series, np.array(edges)) - offset).tolist()
    steps = [Atom(*step) for step in zip(edges, edges[1:], heights, strict=False) if step[2]]
    return Fit(series, sorted(steps, key=lambda step: -abs(step.coefficient)), offset, edges)
