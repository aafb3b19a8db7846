"""Summaries of dyadic blocks of a series, which stay true whatever level is subtracted.

Subtracting a constant from a block only shears its running sum, so how far that sum strays from
its own chord does not change. A block is therefore summarised once, when its last sample is
there, and the summary serves every iteration of every later fit.

Blocks are the nodes of a binary heap: node 1 spans the whole capacity, node k has the halves 2k
and 2k + 1, and the leaves hold LEAF samples.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY

from streamstep.series import Floats

if not cython.compiled:
    Summary = Any  # a struct: see blocks.pxd
    LEAF = 8  # below this size, trying every interval is cheaper than bounding them


class Blocks:
    """The summaries of `values`, an array that may still be filling from the left."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.leaves = 1
        while self.leaves * LEAF < len(values):
            self.leaves *= 2
        self.capacity = self.leaves * LEAF
        self.summarised = 0
        self.memory = np.empty(2 * self.leaves * cython.sizeof(Summary) // 8)
        self.summaries = cython.cast(cython.pointer[Summary], cython.address(self.memory[0]))

    def summarise(self, stop: int) -> None:
        """Summarise the blocks that the samples before `stop` have newly completed."""
        while self.summarised + LEAF <= stop:
            node = self.leaves + self.summarised // LEAF
            self.summarised += LEAF
            size = self.capacity // self.leaves
            self._summarise_block(node, self.summarised - size, size)
            while node > 1 and node & 1:  # a right half completes its parent
                node //= 2
                size *= 2
                self._summarise_block(node, self.summarised - size, size)

    def _summarise_block(self, node: int, start: int, size: int) -> None:
        first = self.values[start]
        if node >= self.leaves:
            total = 0.0
            for i in range(start, start + LEAF):
                total += self.values[i] - first
            excess = total / LEAF
        else:
            step = self.values[start + size // 2] - first
            excess = (
                self.summaries[2 * node].excess + (self.summaries[2 * node + 1].excess + step)
            ) / 2
        deviation = above = below = 0.0
        for i in range(start, start + size - 1):
            deviation += (self.values[i] - first) - excess
            above = max(deviation, above)
            below = min(deviation, below)
        summary = cython.address(self.summaries[node])
        summary.excess, summary.above, summary.below = excess, above, below
        summary.known_mean = summary.across_mean = 0.0
        summary.known_coefficient = summary.across_coefficient = INFINITY
