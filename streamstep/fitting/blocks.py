"""Summaries of dyadic blocks of a series, which stay true whatever level is subtracted.

Subtracting a constant from a block only shears its running sum, so how far that sum strays from
its own chord does not change. A block is therefore summarised once, when its last sample is
there, and the summary serves every iteration of every later fit.

Blocks are the nodes of a binary heap: node 1 spans the whole capacity, node k has the halves 2k
and 2k + 1, and the leaves hold LEAF samples.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY

from streamstep.series import Floats

if not cython.compiled:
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
        table = np.empty((7, 2 * self.leaves))
        # The block's mean less its first sample: unlike a sum, it keeps its digits at any offset.
        self.excess = table[0]
        # The running sum stays between chord + below and chord + above.
        self.above = table[1]
        self.below = table[2]
        # Left by the last search of the block: a bound on its atoms' coefficients, at this mean.
        self.known_mean = table[3]
        self.known_coefficient = table[4]
        # The same for atoms that run from the block into the next, while both have one level.
        self.across_mean = table[5]
        self.across_coefficient = table[6]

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
            excess = (self.excess[2 * node] + (self.excess[2 * node + 1] + step)) / 2
        deviation = above = below = 0.0
        for i in range(start, start + size - 1):
            deviation += (self.values[i] - first) - excess
            above = max(deviation, above)
            below = min(deviation, below)
        self.excess[node] = excess
        self.above[node] = above
        self.below[node] = below
        self.known_mean[node] = self.across_mean[node] = 0.0
        self.known_coefficient[node] = self.across_coefficient[node] = INFINITY
