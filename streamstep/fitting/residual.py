"""What is left of a window after some atoms, held as a tree so that an atom costs O(log N).

A node is *flat* when one level has been subtracted from all of it. Its figures then come straight
from the block summaries, and its halves are filled in only when somebody opens it. A node is
*mixed* when an edge of an atom or of the window lies inside; its figures come from its halves.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY

from streamstep.fitting.blocks import Blocks
from streamstep.series import Floats

if not cython.compiled:
    from streamstep.fitting.blocks import LEAF

    Node = Any  # a struct: see residual.pxd

# A mean this many times larger than what it leaves has lost digits, and is taken a second time.
CANCELLATION = 64.0


class Residual:
    """The residual of a window of `values`; `cover` says which window. `k` is a node's number."""

    def __init__(self, values: Floats) -> None:
        self.blocks = Blocks(values)
        self.leaves = self.blocks.leaves
        self.memory = np.empty(2 * self.leaves * cython.sizeof(Node) // 8)
        self.nodes = cython.cast(cython.pointer[Node], cython.address(self.memory[0]))
        self.samples = np.empty(len(values))  # the residual itself, in mixed and opened leaves

    def cover(self, start: int, stop: int) -> None:
        """Start again from the raw samples in [start, stop)."""
        self.blocks.summarise(stop)
        self._cover(1, 0, self.blocks.capacity, start, stop)

    def open(self, k: int) -> None:
        """Bring the node's halves, or a leaf's samples, up to date."""
        node = cython.address(self.nodes[k])
        if node.mixed:
            return
        start, stop, level, tail = node.start, node.stop, node.level, node.level_tail
        if k >= self.leaves:
            for i in range(start, start + LEAF):
                self.samples[i] = (self.blocks.values[i] - level) - tail
        else:
            middle = (start + stop) >> 1
            self._set_flat(2 * k, start, middle, level, tail)
            self._set_flat(2 * k + 1, middle, stop, level, tail)

    def total(self, k: int, start: int, stop: int) -> float:
        """The sum over the part of [start, stop) that lies in the node."""
        node = cython.address(self.nodes[k])
        start, stop = max(start, node.start), min(stop, node.stop)
        if start >= stop:
            return 0.0
        if stop - start == node.stop - node.start:
            return float(node.mean * (stop - start))
        self.open(k)
        if k < self.leaves:
            return self.total(2 * k, start, stop) + self.total(2 * k + 1, start, stop)
        total = 0.0
        for i in range(start, stop):
            total += self.samples[i]
        return total

    def subtract_mean(self, start: int, stop: int) -> float:
        """Subtract from [start, stop) its own mean, and return that."""
        height = self.total(1, start, stop) / (stop - start)
        self._subtract(1, start, stop, height)
        spread = self.nodes[1].above - self.nodes[1].below
        if abs(height) * (stop - start) > CANCELLATION * spread:
            rest = self.total(1, start, stop) / (stop - start)
            self._subtract(1, start, stop, rest)
            height += rest
        return height

    def _cover(self, k: int, first: int, size: int, start: int, stop: int) -> None:
        if start <= first and first + size <= stop:
            self._set_flat(k, first, first + size, 0.0, 0.0)
            return
        node = cython.address(self.nodes[k])
        node.start, node.stop = min(max(first, start), stop), min(max(first + size, start), stop)
        node.mixed, node.opened = True, 0
        if node.start == node.stop:
            node.mean = node.above = node.below = 0.0
        elif k >= self.leaves:
            for i in range(node.start, node.stop):
                self.samples[i] = self.blocks.values[i]
            self._gather_leaf(node)
        else:
            half = size >> 1
            self._cover(2 * k, first, half, start, stop)
            self._cover(2 * k + 1, first + half, half, start, stop)
            self._gather_halves(k)

    def _subtract(self, k: int, start: int, stop: int, height: float) -> None:
        node = cython.address(self.nodes[k])
        start, stop = max(start, node.start), min(stop, node.stop)
        if start >= stop:
            return
        if stop - start == node.stop - node.start and not node.mixed:
            level = node.level + height
            taken = level - node.level
            lost = (node.level - (level - taken)) + (height - taken)  # Knuth's exact error of a sum
            self._set_flat(k, start, stop, level, node.level_tail + lost)
            return
        self.open(k)
        node.mixed = True
        if k >= self.leaves:
            for i in range(start, stop):
                self.samples[i] -= height
            self._gather_leaf(node)
        else:
            self._subtract(2 * k, start, stop, height)
            self._subtract(2 * k + 1, start, stop, height)
            self._gather_halves(k)

    def _set_flat(self, k: int, start: int, stop: int, level: float, tail: float) -> None:
        node, block = cython.address(self.nodes[k]), cython.address(self.blocks.summaries[k])
        node.start, node.stop, node.mixed, node.opened = start, stop, False, 0
        node.level, node.level_tail = level, tail
        node.mean = ((self.blocks.values[start] - level) - tail) + block.excess
        node.above, node.below = block.above, block.below

    def _gather_leaf(self, node: Node) -> None:
        total = deviation = above = below = 0.0
        for i in range(node.start, node.stop):
            total += self.samples[i]
        mean = total / (node.stop - node.start)
        for i in range(node.start, node.stop - 1):
            deviation += self.samples[i] - mean
            above = max(deviation, above)
            below = min(deviation, below)
        node.mean, node.above, node.below, node.known_coefficient = mean, above, below, INFINITY

    def _gather_halves(self, k: int) -> None:
        node = cython.address(self.nodes[k])
        left, right = cython.address(self.nodes[2 * k]), cython.address(self.nodes[2 * k + 1])
        n_left, n_right = left.stop - left.start, right.stop - right.start
        node.mean = (left.mean * n_left + right.mean * n_right) / (n_left + n_right)
        # The halves' chords meet this far from the node's chord, and are nowhere farther.
        kink = (left.mean - node.mean) * n_left
        node.above = max(left.above, right.above) + max(kink, 0.0)
        node.below = min(left.below, right.below) + min(kink, 0.0)
        node.known_coefficient = INFINITY
