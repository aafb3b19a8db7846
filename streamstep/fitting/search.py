"""The best atom of a residual, exactly, by branch and bound.

An interval's *energy* is sum**2 / length, and its *coefficient* is the square root of that: the
paper's inner product. Every interval lies inside one leaf, or starts in one half of some node and
ends in the other. A pair of nodes is passed over when a bound on all its intervals is under the
best yet.

Energies within TIE of the largest count as equal. Of equals, the earliest start wins, and then the
longest interval.
"""

import numpy as np
from cython.cimports.libc.math import fabs, sqrt

from streamstep.fitting.residual import Residual

TIE = 1e-11  # relative; well above rounding error, so that no order of summation decides a tie
NOTHING = 1e-300  # less energy than this is none


class AtomSearch:
    """Finds atoms that have at least `alpha` times the coefficient of the best."""

    def __init__(self, residual: Residual, alpha: float) -> None:
        self.residual = residual
        self.blocks = self.residual.blocks
        self.slack = (1 - TIE) / (alpha * alpha)
        self.sums = np.empty(self.blocks.capacity + 1)  # running sums, at the edges of opened nodes
        self.opened = np.zeros(2 * self.blocks.leaves, np.longlong)  # the round that last opened it
        self.round = 0
        self.start = self.stop = 0
        self.energy = self.top = self.threshold = self.least = 0.0
        self.may_tie = False

    def find(self, guess_start: int, guess_stop: int, least: float) -> bool:
        """Set `start`, `stop` and `energy` to the best atom's; False if none has `least` energy.

        A good guess makes the search quicker, and never changes its answer.
        """
        start, stop = self.residual.start[1], self.residual.stop[1]
        self.round += 1
        self.sums[start] = 0.0
        self.sums[stop] = self.residual.mean[1] * (stop - start)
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

    def _open(self, node: int) -> None:
        if self.opened[node] == self.round:
            return
        self.opened[node] = self.round
        self.residual.open(node)
        start = self.residual.start[node]
        total = self.sums[start]
        if node >= self.blocks.leaves:
            for i in range(start + 1, self.residual.stop[node]):
                total += self.residual.samples[i - 1]
                self.sums[i] = total
        else:
            middle = self.residual.stop[2 * node]
            if middle < self.residual.stop[node]:
                self.sums[middle] = total + self.residual.mean[2 * node] * (middle - start)

    def _inside(self, node: int) -> float:
        """Search the intervals inside a node, and return a bound on their energy."""
        length = self.residual.stop[node] - self.residual.start[node]
        if length == 0:
            return 0.0
        mean = self.residual.mean[node]
        spread = self.residual.above[node] - self.residual.below[node]
        root = sqrt(length)
        # |sum| <= |mean| * n + spread, and that over sqrt(n) is largest at an end of n's range.
        coefficient = max(fabs(mean) + spread, fabs(mean) * root + spread / root)
        flat = not self.residual.mixed[node]
        if flat:  # moving a level by d changes no coefficient by more than d * sqrt(length)
            moved = fabs(mean - self.blocks.known_mean[node])
            coefficient = min(coefficient, self.blocks.known_coefficient[node] + moved * root)
        else:
            coefficient = min(coefficient, self.residual.known_coefficient[node])
        if coefficient * coefficient < self.threshold:
            return float(coefficient * coefficient)
        self._open(node)
        if node >= self.blocks.leaves:
            most = self._try_all(node, node)
        else:
            left, right = 2 * node, 2 * node + 1
            most = self._across(left, right, self._bound(left, right))
            most = max(most, self._inside(left))
            most = max(most, self._inside(right))
        if flat:
            self.blocks.known_mean[node] = mean
            self.blocks.known_coefficient[node] = sqrt(most)
        else:
            self.residual.known_coefficient[node] = sqrt(most)
        return most

    def _bound(self, left: int, right: int) -> float:
        """A bound on the energy of intervals that start in `left` and end in `right`."""
        first, last = self.residual.start[left], self.residual.stop[left] - 1
        nearest, farthest = self.residual.start[right] + 1, self.residual.stop[right]
        if last < first or farthest < nearest:
            return 0.0
        # A sum is within `leeway` of a function that is linear in both ends. Its energy is
        # therefore under a convex function of the ends, which is largest at one of the four
        # corners.
        high = self.residual.above[right] - self.residual.below[left]
        low = self.residual.below[right] - self.residual.above[left]
        leeway, middle = (high - low) / 2, (high + low) / 2
        at_first = self.sums[first] - middle
        at_last = self.sums[last + 1] - self.residual.mean[left] - middle
        at_nearest = self.sums[nearest - 1] + self.residual.mean[right]
        at_farthest = self.sums[farthest]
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
        if right != left + 1 or not self._share_a_level(left, right):
            return self._split(left, right)
        mean = self.residual.mean[left]
        root = sqrt(self.residual.stop[right] - self.residual.start[left])
        coefficient = (
            self.blocks.across_coefficient[left] + fabs(mean - self.blocks.across_mean[left]) * root
        )
        if coefficient * coefficient < self.threshold:
            return float(coefficient * coefficient)
        bound = self._split(left, right)
        self.blocks.across_mean[left], self.blocks.across_coefficient[left] = mean, sqrt(bound)
        return bound

    def _share_a_level(self, left: int, right: int) -> bool:
        return (
            not (self.residual.mixed[left] or self.residual.mixed[right])
            and self.residual.level[left] == self.residual.level[right]
            and self.residual.level_tail[left] == self.residual.level_tail[right]
        )

    def _split(self, left: int, right: int) -> float:
        start, stop = self.residual.start[left], self.residual.stop[right]
        total = self.sums[stop] - self.sums[start]
        if total * total > self.threshold * (stop - start):
            self._offer(start, stop, total * total / (stop - start))
        # Halve the larger node; in a heap that is the one with the smaller number.
        if min(left, right) >= self.blocks.leaves:
            self._open(left)
            self._open(right)
            return self._try_all(left, right)
        left_a = left_b = left
        right_a = right_b = right
        if left < right:
            self._open(left)
            left_a, left_b = 2 * left, 2 * left + 1
        else:
            self._open(right)
            right_a, right_b = 2 * right, 2 * right + 1
        bound_a, bound_b = self._bound(left_a, right_a), self._bound(left_b, right_b)
        if bound_a < bound_b:
            left_a, right_a, bound_a, left_b, right_b, bound_b = (
                left_b, right_b, bound_b, left_a, right_a, bound_a
            )  # fmt: skip
        if bound_a >= self.threshold:
            bound_a = self._across(left_a, right_a, bound_a)
        if bound_b >= self.threshold:
            bound_b = self._across(left_b, right_b, bound_b)
        return max(bound_a, bound_b)

    def _try_all(self, left: int, right: int) -> float:
        """Try every interval from one leaf to another, and return the largest energy."""
        most = 0.0
        for start in range(self.residual.start[left], self.residual.stop[left]):
            base = self.sums[start]
            for stop in range(
                max(start, self.residual.start[right]) + 1, self.residual.stop[right] + 1
            ):
                total = self.sums[stop] - base
                energy = total * total / (stop - start)
                most = max(energy, most)
                if energy >= self.threshold:
                    self._offer(start, stop, energy)
        return most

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
