"""Finding, dropping and moving the edges of a step function.

A list of edges is sorted, and includes both ends of the series. An edge *gains* the amount by which
it lowers the sum of squares, and is worth keeping if that is more than its *price*.
"""

import bisect
import heapq

from streamstep.fitting.fit import Atom
from streamstep.fitting.greedy import Greedy
from streamstep.series import Floats


def take_refitted(greedy: Greedy, edges: list[int]) -> Atom | None:
    """Take an atom, add its ends to `edges`, and level the steps that those ends cut."""
    atom = greedy.take()
    if atom is None:
        return None
    for edge in atom[:2]:
        place = bisect.bisect_left(edges, edge)
        if edges[place] != edge:
            edges.insert(place, edge)
    first, last = bisect.bisect_left(edges, atom.start), bisect.bisect_left(edges, atom.stop)
    for k in range(max(first - 1, 0), min(last + 1, len(edges) - 1)):
        greedy.level(edges[k], edges[k + 1])
    return atom


def pursue(greedy: Greedy, edges: list[int], price: float) -> None:
    """Add to `edges` until the atoms are too weak to bring one that is worth its price."""
    # An atom on one side of an edge has at least half of what the edge will gain once refitted.
    while take_refitted(greedy, edges) is not None and greedy.search.energy > price / 2:
        pass


def mean(values: Floats, start: int, stop: int) -> float:
    """The mean of values[start:stop], taken from the first of them so that no digits are lost."""
    total = 0.0
    for i in range(start, stop):
        total += values[i] - values[start]
    return float(values[start] + total / (stop - start))


def levels(values: Floats, edges: list[int]) -> list[float]:
    """The mean between each two edges."""
    return [mean(values, edges[k], edges[k + 1]) for k in range(len(edges) - 1)]


def prune(values: Floats, edges: list[int], price: float) -> list[int]:
    """Merge neighbouring steps, the most alike first, until every edge is worth its price."""
    last = len(edges) - 1
    level = levels(values, edges)
    before, after = list(range(-1, last)), list(range(1, last + 2))  # the edges, as a linked list
    queue = [(_gain(edges, level, k - 1, k, k + 1), k) for k in range(1, last)]
    heapq.heapify(queue)
    while queue and queue[0][0] <= price:
        gain, k = heapq.heappop(queue)
        left, right = before[k], after[k]
        if after[left] != k or gain != _gain(edges, level, left, k, right):
            continue  # a merge beside it has outdated this entry
        share = (edges[right] - edges[k]) / (edges[right] - edges[left])
        level[left] += (level[k] - level[left]) * share
        after[left], before[right] = right, left
        for k in (left, right):
            if 0 < k < last:
                heapq.heappush(queue, (_gain(edges, level, before[k], k, after[k]), k))
    return [edges[k] for k in range(last + 1) if k == 0 or after[before[k]] == k]


def _gain(edges: list[int], level: list[float], previous: int, k: int, following: int) -> float:
    left, right = edges[k] - edges[previous], edges[following] - edges[k]
    rise = level[k] - level[previous]
    return rise * rise * left * right / (left + right)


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
