"""A quick, weak form of the refitted pursuit, for a short series that has many steps.

Refitting leaves each step with a residual of mean 0, so each is searched by itself, with no tree.
Atoms that touch an end of the step are all tried. Of the others, those are tried whose length is
a power of two, at strides of half that, and the ends of the best are then moved to where they gain.
"""

import cython
import numpy as np

from streamstep.series import Floats

if not cython.compiled:
    from streamstep.fitting.edges import mean

DEEPEST = 64  # atoms within atoms; after that a step is halved, which bounds the cost


class Splitter:
    """`sums` are the running sums of the residual in the step at hand.

    The best atom so far is [start, stop), and has this `energy`.
    """

    def __init__(self, values: Floats, least: float) -> None:
        self.values, self.least = values, least
        self.sums = np.empty(len(values) + 1)

    def edges(self) -> list[int]:
        """Those of the atoms with more than `least` energy, and both ends of the series."""
        edges = [0]
        self._split(0, len(self.values), 0, edges)
        return edges

    def _split(self, first: int, last: int, depth: int, edges: list[int]) -> None:
        """Add the edges of the step [first, last), all but the first."""
        if first == last:
            return
        if not self._find(first, last):
            edges.append(last)
            return
        start, stop = self.start, self.stop
        if depth >= DEEPEST:
            start = stop = (first + last) // 2
        self._split(first, start, depth + 1, edges)
        self._split(start, stop, depth + 1, edges)
        self._split(stop, last, depth + 1, edges)

    def _find(self, first: int, last: int) -> bool:
        level, total, squares = mean(self.values, first, last), 0.0, 0.0
        self.sums[first] = 0.0
        for i in range(first, last):
            residual = self.values[i] - level
            total += residual
            squares += residual * residual
            self.sums[i + 1] = total
        if squares <= self.least:  # no atom has more energy than the whole residual
            return False
        self.start, self.stop, self.energy = first, last, self.least
        for i in range(first + 1, last):
            if i - first <= last - i:
                self._offer(first, i)
            else:
                self._offer(i, last)
        length = 1
        while length < last - first - 1:
            start = first + 1
            while start + length < last:
                self._offer(start, start + length)
                start += (length + 1) // 2
            length *= 2
        if first < self.start and self.stop < last:
            self._move_ends(first, last)
        return self.stop - self.start < last - first

    def _move_ends(self, first: int, last: int) -> None:
        start, stop = self.start, self.stop
        for i in range(max(first, 2 * start - stop), stop):
            self._offer(i, stop)
        start = self.start
        for i in range(start + 1, min(last, 2 * stop - start) + 1):
            self._offer(start, i)

    def _offer(self, start: int, stop: int) -> None:
        total = self.sums[stop] - self.sums[start]
        if total * total > self.energy * (stop - start):
            self.start, self.stop, self.energy = start, stop, total * total / (stop - start)
