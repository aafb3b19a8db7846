"""Which edges are worth their place: the price of an edge, and pruning by that price."""

import heapq
import itertools
import math

import numpy as np

from streamstep.fitting.fit import segment_means
from streamstep.series import Floats

# An edge must lower the sum of squares by this many times ln N long-run variances. Noise alone
# reaches about 2 ln N, in its largest sample.
PENALTY = 3.0
# A wandering series has no finite long-run variance, yet has steps worth showing: an edge that
# explains this share of the whole sum of squares is not held to it.
EVIDENT_SHARE = 0.1
# When the noise is first gauged, differences over WILD times their QUANTILE count as steps.
QUANTILE, WILD = 0.9, 3.0
GAUGE_SAMPLES = 4096  # differences enough to gauge the noise within a few percent


class EdgePrice:
    """What an edge must pay in one series. It starts from the noise between neighbours."""

    def __init__(self, values: Floats) -> None:
        self._factor = PENALTY * math.log(len(values))
        centred = values - values.mean()
        variance = float(np.mean(centred * centred))
        self._ceiling = variance * max(self._factor, EVIDENT_SHARE * len(values))
        near, far = _typical_square(values, 1), _typical_square(values, 2)
        # In an AR(1) series, far / near is 1 + rho. Lean low: `raise_to` can only go up.
        rho = max(0.0, far / near - 1 - 2 / math.sqrt(len(values))) if near else 0.0
        self.amount = self._price(near / 2 / (1 - rho), rho) if rho < 1 else self._ceiling

    def raise_to(self, residual: Floats) -> None:
        """Raise the price to what this residual calls for."""
        squares = float(np.sum(residual * residual))
        if squares == 0:
            return
        rho = max(0.0, float(np.sum(residual[1:] * residual[:-1])) / squares)
        self.amount = max(self.amount, self._price(squares / len(residual), rho))

    def _price(self, variance: float, rho: float) -> float:
        return min(self._factor * variance * (1 + rho) / (1 - rho), self._ceiling)


def paying_edges(values: Floats, edges: list[int], price: EdgePrice) -> list[int]:
    """Drop the edges that do not pay, and put the rest where they pay most.

    `edges` includes both ends of the series, and so does the result.
    """
    edges = _settle(values, _prune(values, edges, price.amount))
    while True:
        levels = segment_means(values, np.array(edges))
        price.raise_to(values - np.repeat(levels, np.diff(edges)))
        kept = _prune(values, edges, price.amount)
        if len(kept) == len(edges):
            return edges
        edges = _settle(values, kept)


def _typical_square(values: Floats, lag: int) -> float:
    """The mean square of the differences at a lag, leaving out the steps."""
    count = len(values) - lag
    if count < 1:
        return 0.0
    places = np.arange(min(count, GAUGE_SAMPLES))
    if count > GAUGE_SAMPLES:  # golden-ratio spacing falls in step with no period in the data
        places = (places * (math.sqrt(5) - 1) / 2 % 1 * count).astype(np.intp)
    sizes = np.abs(values[places + lag] - values[places])
    rank = int(QUANTILE * (len(sizes) - 1))
    calm = sizes[sizes <= WILD * np.partition(sizes, rank)[rank]]
    return float(np.mean(calm * calm))


def _prune(values: Floats, edges: list[int], price: float) -> list[int]:
    """Merge neighbouring steps, the most alike first, until every edge pays."""
    level = dict(zip(edges, segment_means(values, np.array(edges)).tolist(), strict=False))
    after = dict(itertools.pairwise(edges))
    before = {stop: start for start, stop in after.items()}

    def gain(edge: int) -> float:
        left, right = edge - before[edge], after[edge] - edge
        return float((level[edge] - level[before[edge]]) ** 2 * left * right / (left + right))

    queue = [(gain(edge), edge) for edge in edges[1:-1]]
    heapq.heapify(queue)
    while queue and queue[0][0] <= price:
        paid, edge = heapq.heappop(queue)
        if edge not in after or paid != gain(edge):
            continue  # a merge beside it has outdated this entry
        start, stop = before.pop(edge), after.pop(edge)
        level[start] += (level[edge] - level[start]) * (stop - edge) / (stop - start)
        after[start], before[stop] = stop, start
        for neighbour in (start, stop):
            if edges[0] < neighbour < edges[-1]:
                heapq.heappush(queue, (gain(neighbour), neighbour))
    return [*after, edges[-1]]


def _settle(values: Floats, edges: list[int]) -> list[int]:
    """Move each edge to the best place between its neighbours."""
    edges = list(edges)
    for k in range(1, len(edges) - 1):
        start, stop = edges[k - 1], edges[k + 1]
        span = values[start:stop] - values[start]
        sums = np.cumsum(span - span.mean())[:-1]
        left = np.arange(1.0, len(span))
        edges[k] = start + 1 + int(np.argmax(sums * sums / (left * left[::-1])))
    return edges
