"""What is left of a window after some atoms, held as a tree so that an atom costs O(log N).

A node is *flat* when one level has been subtracted from all of it. Its figures then come straight
from the block summaries, and its halves are filled in only when somebody opens it. A node is
*mixed* when an edge of an atom or of the window lies inside; its figures come from its halves.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY

from streamstep.fitting.blocks import Blocks
from streamstep.series import Floats

if not cython.compiled:
    from streamstep.fitting.blocks import LEAF

# A mean this many times larger than what it leaves has lost digits, and is taken a second time.
CANCELLATION = 64.0


class Residual:
    """The residual of a window of `values`; `cover` says which window."""

    def __init__(self, values: Floats) -> None:
        self.blocks = Blocks(values)
        self.leaves = self.blocks.leaves
        nodes = 2 * self.leaves
        extents = np.empty((2, nodes), np.intp)
        self.start = extents[0]  # of the part of the node that lies inside the window
        self.stop = extents[1]
        self.mixed = np.empty(nodes, np.uint8)
        table = np.empty((6, nodes))
        self.mean = table[0]
        self.above = table[1]
        self.below = table[2]
        # A flat node's level is level + level_tail, which keeps the residual exact at any offset.
        self.level = table[3]
        self.level_tail = table[4]
        # Of a mixed node: what a search proved, until it next changes.
        self.known_coefficient = table[5]
        self.samples = np.empty(len(values))  # the residual itself, in mixed and opened leaves

    def cover(self, start: int, stop: int) -> None:
        """Start again from the raw samples in [start, stop)."""
        self.blocks.summarise(stop)
        self._cover(1, 0, self.blocks.capacity, start, stop)

    def open(self, node: int) -> None:
        """Bring the node's halves, or a leaf's samples, up to date."""
        if self.mixed[node]:
            return
        start, stop = self.start[node], self.stop[node]
        level, tail = self.level[node], self.level_tail[node]
        if node >= self.leaves:
            for i in range(start, start + LEAF):
                self.samples[i] = (self.blocks.values[i] - level) - tail
        else:
            middle = (start + stop) >> 1
            self._set_flat(2 * node, start, middle, level, tail)
            self._set_flat(2 * node + 1, middle, stop, level, tail)

    def total(self, node: int, start: int, stop: int) -> float:
        """The sum over the part of [start, stop) that lies in the node."""
        start, stop = max(start, self.start[node]), min(stop, self.stop[node])
        if start >= stop:
            return 0.0
        if stop - start == self.stop[node] - self.start[node]:
            return float(self.mean[node] * (stop - start))
        self.open(node)
        if node < self.leaves:
            return self.total(2 * node, start, stop) + self.total(2 * node + 1, start, stop)
        total = 0.0
        for i in range(start, stop):
            total += self.samples[i]
        return total

    def subtract_mean(self, start: int, stop: int) -> float:
        """Subtract from [start, stop) its own mean, and return that."""
        height = self.total(1, start, stop) / (stop - start)
        self._subtract(1, start, stop, height)
        if abs(height) * (stop - start) > CANCELLATION * (self.above[1] - self.below[1]):
            rest = self.total(1, start, stop) / (stop - start)
            self._subtract(1, start, stop, rest)
            height += rest
        return height

    def _cover(self, node: int, first: int, size: int, start: int, stop: int) -> None:
        if start <= first and first + size <= stop:
            self._set_flat(node, first, first + size, 0.0, 0.0)
            return
        self.start[node] = min(max(first, start), stop)
        self.stop[node] = min(max(first + size, start), stop)
        self.mixed[node] = True
        if self.start[node] == self.stop[node]:
            self.mean[node] = self.above[node] = self.below[node] = 0.0
        elif node >= self.leaves:
            for i in range(self.start[node], self.stop[node]):
                self.samples[i] = self.blocks.values[i]
            self._gather_leaf(node)
        else:
            half = size >> 1
            self._cover(2 * node, first, half, start, stop)
            self._cover(2 * node + 1, first + half, half, start, stop)
            self._gather_halves(node)

    def _subtract(self, node: int, start: int, stop: int, height: float) -> None:
        start, stop = max(start, self.start[node]), min(stop, self.stop[node])
        if start >= stop:
            return
        if stop - start == self.stop[node] - self.start[node] and not self.mixed[node]:
            old = self.level[node]
            level = old + height
            taken = level - old
            lost = (old - (level - taken)) + (height - taken)  # Knuth's exact error of the sum
            self._set_flat(node, start, stop, level, self.level_tail[node] + lost)
            return
        self.open(node)
        self.mixed[node] = True
        if node >= self.leaves:
            for i in range(start, stop):
                self.samples[i] -= height
            self._gather_leaf(node)
        else:
            self._subtract(2 * node, start, stop, height)
            self._subtract(2 * node + 1, start, stop, height)
            self._gather_halves(node)

    def _set_flat(self, node: int, start: int, stop: int, level: float, tail: float) -> None:
        self.start[node] = start
        self.stop[node] = stop
        self.mixed[node] = False
        self.level[node] = level
        self.level_tail[node] = tail
        self.mean[node] = ((self.blocks.values[start] - level) - tail) + self.blocks.excess[node]
        self.above[node] = self.blocks.above[node]
        self.below[node] = self.blocks.below[node]

    def _gather_leaf(self, node: int) -> None:
        start, stop = self.start[node], self.stop[node]
        total = deviation = above = below = 0.0
        for i in range(start, stop):
            total += self.samples[i]
        mean = total / (stop - start)
        for i in range(start, stop - 1):
            deviation += self.samples[i] - mean
            above = max(deviation, above)
            below = min(deviation, below)
        self.mean[node] = mean
        self.above[node] = above
        self.below[node] = below
        self.known_coefficient[node] = INFINITY

    def _gather_halves(self, node: int) -> None:
        left, right = 2 * node, 2 * node + 1
        n_left = self.stop[left] - self.start[left]
        n_right = self.stop[right] - self.start[right]
        mean = (self.mean[left] * n_left + self.mean[right] * n_right) / (n_left + n_right)
        # The halves' chords meet this far from the node's chord, and are nowhere farther.
        kink = (self.mean[left] - mean) * n_left
        self.mean[node] = mean
        self.above[node] = max(self.above[left], self.above[right]) + max(kink, 0.0)
        self.below[node] = min(self.below[left], self.below[right]) + min(kink, 0.0)
        self.known_coefficient[node] = INFINITY
