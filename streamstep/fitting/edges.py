"""Finding, dropping and moving the edges of a step function.

A list of edges is sorted, and includes both ends of the series. An edge *gains* the amount by which
it lowers the sum of squares, and is worth keeping if that is more than its *penalty*.
"""

import bisect

import cython
from cython.cimports.libc.math import INFINITY

from streamstep.fitting.fit import Atom
from streamstep.fitting.greedy import Greedy
from streamstep.series import Floats


def take_refitted(greedy: Greedy, edges: list[int]) -> Atom | None:
    """Take the best atom: add its ends to `edges`, and level the steps there."""
    if not greedy.find(0, 0, 0.0):
        return None
    start, stop = greedy.search.start, greedy.search.stop
    height = greedy.residual.total(1, start, stop) / (stop - start)
    _cut(greedy, edges)
    return Atom(start - greedy.start, stop - greedy.start, height)


def pursue(greedy: Greedy, edges: list[int], penalty: float) -> None:
    """Add to `edges` until the atoms are too weak to bring one that is worth its penalty."""
    # An atom on one side of an edge has at least half of what the edge will gain once refitted.
    while greedy.find(0, 0, penalty / 2):
        _cut(greedy, edges)


def _cut(greedy: Greedy, edges: list[int]) -> None:
    """Add the ends of the atom that has been found, and level the steps on either side of each."""
    first = _insert(edges, greedy.search.start - greedy.start)
    last = _insert(edges, greedy.search.stop - greedy.start)
    for k in range(max(first - 1, 0), min(last + 1, len(edges) - 1)):
        if k <= first or k >= last - 1:
            greedy.level(edges[k], edges[k + 1])


def _insert(edges: list[int], edge: int) -> int:
    """Add an edge that lies between the ends, unless it is there. Returns its place."""
    place = bisect.bisect_left(edges, edge)
    if edges[place] != edge:
        edges.insert(place, edge)
    return place


def mean(values: Floats, start: int, stop: int) -> float:
    """The mean of values[start:stop], taken from the first of them so that no digits are lost."""
    total = 0.0
    for i in range(start, stop):
        total += values[i] - values[start]
    return float(values[start] + total / (stop - start))


def levels(values: Floats, edges: list[int]) -> list[float]:
    """The mean between each two edges."""
    return [mean(values, edges[k], edges[k + 1]) for k in range(len(edges) - 1)]


def prune(values: Floats, edges: list[int], penalty: float) -> list[int]:
    """Merge neighbouring steps, the most alike first, until every edge is worth its penalty."""
    if len(edges) <= 2:
        return edges
    steps = _Steps()
    steps.fill(values, edges)
    while penalty >= steps.gain[steps.weakest[1]] != INFINITY:
        steps.drop(steps.weakest[1])
    return steps.edges()


def prune_pairs(values: Floats, edges: list[int], penalty: float) -> list[int]:
    """Drop each step that is not worth the penalty of both its edges, though each edge is."""
    kept, k = [edges[0]], 1
    while k < len(edges) - 2:
        first, start, stop, last = kept[len(kept) - 1], edges[k], edges[k + 1], edges[k + 2]
        level = mean(values, start, stop)
        left, right = mean(values, first, start) - level, mean(values, stop, last) - level
        total = left * (start - first) + right * (last - stop)
        gain = left * left * (start - first) + right * right * (last - stop)
        if gain - total * total / (last - first) > 2 * penalty:
            kept.append(start)
            k += 1
        else:
            k += 2
    return kept + edges[k:]


class _Steps:
    """A linked list of edges, with the level after each, and a tournament that finds the weakest.

    Node n of the tournament holds the weaker edge of nodes 2n and 2n + 1, or the earlier of two
    that tie. Edge k is leaf `count + k`. The ends, and edges that are dropped, gain infinity.
    """

    def fill(self, values: Floats, edges: list[int]) -> None:
        self.count, self.last = len(edges), len(edges) - 1
        # Two arrays from numpy would cost more than a short series' pruning.
        self.memory = bytearray(7 * 8 * self.count)
        self.level = cython.cast(cython.p_double, cython.cast(cython.p_char, self.memory))
        self.gain = cython.address(self.level[self.count])
        self.place = cython.cast(cython.p_Py_ssize_t, cython.address(self.gain[self.count]))
        self.weakest = cython.address(self.place[self.count])
        self.neighbours = cython.address(self.weakest[2 * self.count])
        for k in range(self.count):
            self.place[k], self.weakest[self.count + k] = edges[k], k
            self.neighbours[2 * k], self.neighbours[2 * k + 1] = k - 1, k + 1
        for k in range(self.last):
            self.level[k] = mean(values, self.place[k], self.place[k + 1])
        for k in range(self.count):
            self.gain[k] = self._gain(k)
        for node in range(self.last, 0, -1):
            self._play(node)

    def drop(self, k: int) -> None:
        left, right = self.neighbours[2 * k], self.neighbours[2 * k + 1]
        length = self.place[right] - self.place[left]
        share = cython.cast(cython.double, self.place[right] - self.place[k]) / length
        self.level[left] += (self.level[k] - self.level[left]) * share
        self.neighbours[2 * left + 1], self.neighbours[2 * right] = right, left
        self._set_gain(k, INFINITY)
        self._set_gain(left, self._gain(left))
        self._set_gain(right, self._gain(right))

    def edges(self) -> list[int]:
        kept, k = [], 0
        while k < self.count:
            kept.append(self.place[k])
            k = self.neighbours[2 * k + 1]
        return kept

    def _gain(self, k: int) -> float:
        if k == 0 or k == self.last:
            return float(INFINITY)
        previous, following = self.neighbours[2 * k], self.neighbours[2 * k + 1]
        left, right = self.place[k] - self.place[previous], self.place[following] - self.place[k]
        rise = self.level[k] - self.level[previous]
        return float(rise * rise * left * right / (left + right))

    def _set_gain(self, k: int, gain: float) -> None:
        self.gain[k], node = gain, (self.count + k) // 2
        while node:
            self._play(node)
            node //= 2

    def _play(self, node: int) -> None:
        a, b = self.weakest[2 * node], self.weakest[2 * node + 1]
        first, second = min(a, b), max(a, b)
        self.weakest[node] = second if self.gain[second] < self.gain[first] else first


def settle(values: Floats, edges: list[int]) -> list[int]:
    """Move each edge to the place between its neighbours where it gains most."""
    edges = list(edges)
    for k in range(1, len(edges) - 1):
        start, stop = edges[k - 1], edges[k + 1]
        excess = 0.0
        for i in range(start, stop):
            excess += values[i] - values[start]
        excess /= stop - start
        total, most, place = 0.0, 0.0, start + 1
        for i in range(start + 1, stop):
            total += (values[i - 1] - values[start]) - excess
            weight = (i - start) * (stop - i)
            if total * total > most * weight:
                most, place = total * total / weight, i
        edges[k] = place
    return edges
