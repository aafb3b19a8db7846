"""A fine fit of part of a window, for a caller who knows the noise."""

from bisect import bisect_left

import cython
import numpy as np

from streamstep.fitting.greedy import Greedy
from streamstep.fitting.stopping import EdgePrice, edge_factor
from streamstep.fitting.window import Window
from streamstep.series import Floats

if not cython.compiled:
    from streamstep.fitting.edges import insert, levels, prune, pursue, settle

ALPHA = 0.6  # the weak greedy form is quicker, and the edges are settled afterwards anyway


class Staircase:
    """The pursuit of a window's ticks in [first, stop), down to the noise of one tick.

    Under a steady level it has the true steps. On a walk it has a step for every few deviations
    that the price moves, and so follows it closely. Missing ticks take no part in it.

    Attributes
    ----------
    starts, levels
        The first tick and the mean of each step.
    last
        The last tick that has a value, or -1.
    """

    def __init__(self, window: Window, first: int, stop: int, variance: float) -> None:
        values = self._gather(window, first, stop)
        self._values, self._edges, self.last = values, [0], -1
        if n := len(values):
            price, self.last = edge_factor(n) * variance, self._ticks[n - 1]
            greedy, found = Greedy(values, ALPHA), [0, n]
            greedy.cover(0, n)
            greedy.level(0, n)
            pursue(greedy, found, price)
            found = settle(self._values, prune(self._values, found, price))
            self._edges = prune(self._values, found, price)
        self._measure()

    def cut(self, tick: int) -> int:
        """Make a step begin at a tick, or at the next that has a value. Returns which step."""
        k = insert(self._edges, bisect_left(self._ticks, tick))
        if len(self._edges) > len(self.starts) + 1:
            self._measure()
        return k

    def evident_edges(self, sign: float) -> list[int]:
        """The ticks at which a self-stopping pursuit, too, would have a step in this direction."""
        edges = EdgePrice(self._values).keep(self._values, self._edges)
        means = levels(self._values, edges)
        rises = [k for k in range(1, len(means)) if sign * (means[k] - means[k - 1]) > 0]
        return [self._ticks[edges[k]] for k in rises]

    def means(self, ticks: list[int]) -> list[float]:
        """The mean from each of these ticks up to the next."""
        return levels(self._values, [bisect_left(self._ticks, tick) for tick in ticks])

    def _gather(self, window: Window, first: int, stop: int) -> Floats:
        self._ticks = [t for t in range(first, stop) if window._has(t)]
        values = np.empty(len(self._ticks))
        self._values = values
        for n in range(len(self._ticks)):
            self._values[n] = window._at(self._ticks[n])
        return values

    def _measure(self) -> None:
        self.starts = [self._ticks[edge] for edge in self._edges[: len(self._edges) - 1]]
        self.levels = levels(self._values, self._edges)
