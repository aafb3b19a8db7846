"""A fine fit of part of a window, for a caller who knows the noise."""

import cython
import numpy as np

from streamstep.fitting.splitting import Splitter
from streamstep.fitting.stopping import EdgePenalty, edge_factor
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.fitting.edges import insert, levels, prune, prune_pairs, settle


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
        self._gather(window, first, stop)
        self._edges, self.last = [0], -1
        if n := len(self._values):
            penalty, self.last = edge_factor(n) * variance, self._ticks[n - 1]
            # An atom on one side of an edge has at least half of what the edge will gain.
            found = Splitter(self._values, penalty / 2).edges()
            found = settle(self._values, prune(self._values, found, penalty))
            self._edges = prune_pairs(self._values, prune(self._values, found, penalty), penalty)
        self._measure()

    def cut(self, tick: int) -> int:
        """Make a step begin at a tick, or at the next that has a value. Returns which step."""
        k = insert(self._edges, self._place(tick))
        if len(self._edges) > len(self.starts) + 1:
            self._measure()
        return k

    def evident_edges(self, sign: float) -> list[int]:
        """The ticks at which a self-stopping pursuit, too, would have a step in this direction."""
        edges = EdgePenalty(self._values).keep(self._values, self._edges)
        means = levels(self._values, edges)
        rises = [k for k in range(1, len(means)) if sign * (means[k] - means[k - 1]) > 0]
        return [self._tick(edges[k]) for k in rises]

    def means(self, ticks: list[int]) -> list[float]:
        """The mean from each of these ticks up to the next."""
        return levels(self._values, [self._place(tick) for tick in ticks])

    def _gather(self, window: Window, first: int, stop: int) -> None:
        self._ticks = np.empty(max(stop - first, 0), np.longlong)
        self._values, n = np.empty(len(self._ticks)), 0
        for t in range(first, stop):
            if window._has(t):
                self._ticks[n], self._values[n] = t, window._at(t)
                n += 1
        self._values = self._values[:n]

    def _place(self, tick: int) -> int:
        """How many values come before a tick."""
        place = max(0, min(tick - self._ticks[0], len(self._values)))
        while place and self._ticks[place - 1] >= tick:  # since some ticks are missing
            place -= 1
        return int(place)

    def _tick(self, place: int) -> int:
        return int(self._ticks[place])

    def _measure(self) -> None:
        self.starts = [self._tick(edge) for edge in self._edges[: len(self._edges) - 1]]
        self.levels = levels(self._values, self._edges)
