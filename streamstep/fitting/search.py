"""The best atom of a residual, exactly, by branch and bound.

An interval's *energy* is sum**2 / length, and its *coefficient* is the square root of that: the
paper's inner product. Every interval lies inside one leaf, or starts in one half of some node and
ends in the other. A pair of nodes is passed over when a bound on all its intervals is under the
best yet.

Energies within TIE of the largest count as equal. Of equals, the earliest start wins, and then the
longest interval.
"""

import cython
import numpy as np
from cython.cimports.libc.math import fabs, sqrt

from streamstep.fitting.residual import Residual

if not cython.compiled:
    from streamstep.fitting.blocks import LEAF
    from streamstep.fitting.residual import Node

TIE = 1e-11  # relative; well above rounding error, so that no order of summation decides a tie
NOTHING = 1e-300  # less energy than this is none


class AtomSearch:
    """Finds atoms that have at least `alpha` times the coefficient of the best."""

    weights: list[float]
    tops: list[float]

    def __init__(self, residual: Residual, alpha: float) -> None:
        self.residual = residual
        self.blocks, self.nodes = self.residual.blocks, self.residual.nodes
        self.slack = (1 - TIE) / (alpha * alpha)
        self.sums = np.empty(self.blocks.capacity + 1)  # running sums, within opened leaves
        self.round = 0
        self.start = self.stop = 0
        self.energy = self.top = self.threshold = self.least = 0.0
        self.may_tie = False

    def find(self, guess_start: int, guess_stop: int, least: float) -> bool:
        """Set `start`, `stop` and `energy` to the best atom's; False if none has `least` energy.

        A good guess makes the search quicker, and never changes its answer.
        """
        root = cython.address(self.nodes[1])
        root.at_start, root.at_stop = 0.0, root.mean * (root.stop - root.start)
        self.round += 1
        self.energy = self.top = 0.0
        self.least = self.threshold = max(least, NOTHING)
        if guess_start < guess_stop:
            total = self.residual.total(1, guess_start, guess_stop)
            self._offer(guess_start, guess_stop, total * total / (guess_stop - guess_start))
        self.may_tie = True
        while self.may_tie:
            self.may_tie = False
            self._inside(1)
        return self.energy > 0

    def _open(self, k: int) -> None:
        """Hand the running sums on to the node's halves, or to a leaf's samples."""
        node = cython.address(self.nodes[k])
        if node.opened == self.round:
            return
        node.opened, total = self.round, node.at_start
        self.residual.open(k)
        if k < self.blocks.leaves:
            left, right = cython.address(self.nodes[2 * k]), cython.address(self.nodes[2 * k + 1])
            total += left.mean * (left.stop - left.start)
            left.at_stop = right.at_start = total if left.stop < node.stop else node.at_stop
            left.at_start, right.at_stop = node.at_start, node.at_stop
            return
        first = (k - self.blocks.leaves) * LEAF
        for i in range(first, first + LEAF):  # outside the window, the sum stays as at its edge
            self.sums[i] = total if i < node.stop else node.at_stop
            total += self.residual.samples[i] if node.start <= i < node.stop else 0.0
        self.sums[first + LEAF] = node.at_stop

    def _inside(self, k: int) -> float:
        """Search the intervals inside a node, and return a bound on their energy."""
        node, block = cython.address(self.nodes[k]), cython.address(self.blocks.summaries[k])
        if node.start == node.stop:
            return 0.0
        size, spread, root = fabs(node.mean), node.above - node.below, sqrt(node.stop - node.start)
        if node.mixed:
            coefficient = node.known_coefficient
        else:  # moving a level by d changes no coefficient by more than d * sqrt(length)
            coefficient = block.known_coefficient + fabs(node.mean - block.known_mean) * root
        # |sum| <= |mean| * n + spread, and that over sqrt(n) is largest at an end of n's range.
        coefficient = min(coefficient, max(size + spread, size * root + spread / root))
        if coefficient * coefficient < self.threshold:
            return float(coefficient * coefficient)
        self._open(k)
        if k >= self.blocks.leaves:
            most = self._try_all(k, k)
        else:
            most = self._across(2 * k, 2 * k + 1, self._bound(2 * k, 2 * k + 1))
            most = max(most, self._inside(2 * k))
            most = max(most, self._inside(2 * k + 1))
        if node.mixed:
            node.known_coefficient = sqrt(most)
        else:
            block.known_mean, block.known_coefficient = node.mean, sqrt(most)
        return most

    def _bound(self, left: int, right: int) -> float:
        """A bound on the energy of intervals that start in `left` and end in `right`."""
        a, b = cython.address(self.nodes[left]), cython.address(self.nodes[right])
        first, last, nearest, farthest = a.start, a.stop - 1, b.start + 1, b.stop
        if last < first or farthest < nearest:
            return 0.0
        # A sum is within `leeway` of a function that is linear in both ends. Its energy is
        # therefore under a convex function of the ends, which is largest at one of the four
        # corners.
        high, low = b.above - a.below, b.below - a.above
        leeway, middle = (high - low) / 2, (high + low) / 2
        at_first, at_last = a.at_start - middle, a.at_stop - a.mean - middle
        at_nearest, at_farthest = b.at_start + b.mean, b.at_stop
        shortest = fabs(at_nearest - at_last) + leeway
        longest = fabs(at_farthest - at_first) + leeway
        from_first = fabs(at_nearest - at_first) + leeway
        to_last = fabs(at_farthest - at_last) + leeway
        most: float = max(
            max(shortest * shortest / (nearest - last), longest * longest / (farthest - first)),
            max(from_first * from_first / (nearest - first), to_last * to_last / (farthest - last)),
        )
        return most

    def _across(self, left: int, right: int, bound: float) -> float:
        """Search the intervals from `left` to `right`, and return a bound on their energy."""
        if bound < self.threshold:
            return bound
        a, b = cython.address(self.nodes[left]), cython.address(self.nodes[right])
        if right != left + 1 or not _share_a_level(a, b):
            return self._split(left, right)
        block, root = cython.address(self.blocks.summaries[left]), sqrt(b.stop - a.start)
        coefficient = block.across_coefficient + fabs(a.mean - block.across_mean) * root
        if coefficient * coefficient < self.threshold:
            return float(coefficient * coefficient)
        bound = self._split(left, right)
        block.across_mean, block.across_coefficient = a.mean, sqrt(bound)
        return bound

    def _split(self, left: int, right: int) -> float:
        start, stop = self.nodes[left].start, self.nodes[right].stop
        total = self.nodes[right].at_stop - self.nodes[left].at_start
        if total * total > self.threshold * (stop - start):
            self._offer(start, stop, total * total / (stop - start))
        # Halve the larger node; in a heap that is the one with the smaller number.
        self._open(min(left, right))
        if min(left, right) >= self.blocks.leaves:
            self._open(right)
            return self._try_all(left, right)
        left_a = left_b = left
        right_a = right_b = right
        if left < right:
            left_a, left_b = 2 * left, 2 * left + 1
        else:
            right_a, right_b = 2 * right, 2 * right + 1
        bound_a, bound_b = self._bound(left_a, right_a), self._bound(left_b, right_b)
        if bound_a < bound_b:
            left_a, right_a, bound_a, left_b, right_b, bound_b = (
                left_b, right_b, bound_b, left_a, right_a, bound_a
            )  # fmt: skip
        bound_a = self._across(left_a, right_a, bound_a)
        return max(bound_a, self._across(left_b, right_b, bound_b))

    def _try_all(self, left: int, right: int) -> float:
        """Try every interval from one leaf to another, and return the largest energy.

        `weights` are one over each length, and `tops` the largest energy at each stop. The loops
        that fill them have fixed lengths and no branches, so that the compiler makes vectors. They
        also try intervals that reach outside the window, but those that stop at its edge beat them.
        """
        first, nearest = (left - self.blocks.leaves) * LEAF, (right - self.blocks.leaves) * LEAF + 1
        starts, stops = cython.address(self.sums[first]), cython.address(self.sums[nearest])
        for i in range(2 * LEAF):
            length = nearest - first - LEAF + 1 + i
            self.weights[i] = (length > 0) / max(length, 1.0)
        for j in range(LEAF):
            self.tops[j] = 0.0
        for i in range(LEAF):
            for j in range(LEAF):
                total = stops[j] - starts[i]
                self.tops[j] = max(self.tops[j], total * total * self.weights[LEAF - 1 - i + j])
        most = 0.0
        for j in range(LEAF):
            most = max(most, self.tops[j])
            if self.tops[j] >= self.threshold and nearest + j <= self.nodes[right].stop:
                self._offer_each(left, nearest + j)
        return most

    def _offer_each(self, leaf: int, stop: int) -> None:
        for start in range(self.nodes[leaf].start, min(self.nodes[leaf].stop, stop)):
            total = self.sums[stop] - self.sums[start]
            if total * total >= self.threshold * (stop - start):
                self._offer(start, stop, total * total / (stop - start))

    def _offer(self, start: int, stop: int, energy: float) -> None:
        if energy < self.least:
            return
        earlier = start < self.start or (start == self.start and stop > self.stop)
        if energy > self.top:
            outdone = self.energy < energy * (1 - TIE)
            # An interval that lost a tie to the holder may still tie with this one: look again.
            self.may_tie |= outdone and self.top >= energy * (1 - TIE)
            earlier |= outdone
            self.top = energy
            self.threshold = max(energy * self.slack, self.least)
        if earlier and energy >= self.top * (1 - TIE):
            self.start, self.stop, self.energy = start, stop, energy


def _share_a_level(a: Node, b: Node) -> bool:
    return not (a.mixed or b.mixed) and a.level == b.level and a.level_tail == b.level_tail
