"""When a pursuit stops by itself: the penalty of an edge, estimated from the series' own noise."""

import functools
import itertools
import math

import cython
import numpy as np

from streamstep.fitting.greedy import Greedy
from streamstep.series import Floats

if not cython.compiled:
    from streamstep.fitting.edges import mean, prune, prune_pairs, pursue, settle

# An edge must lower the sum of squares by this many times ln N long-run variances. Noise alone
# reaches about 2 ln N, in its largest sample.
PENALTY = 3.0
# A wandering series has no finite long-run variance, yet has steps worth showing: an edge that
# explains this share of the whole sum of squares is not held to it.
EVIDENT_SHARE = 0.1
# When the noise is first estimated, differences over OUTLIER times their QUANTILE count as steps.
QUANTILE, OUTLIER = 0.9, 3.0
NOISE_SAMPLES = 4096  # differences enough to estimate the noise within a few percent
GOLDEN = (math.sqrt(5) - 1) / 2  # samples spaced by this ratio fall in step with no period
MEDIAN_SQUARE = 0.455  # of a Gaussian variable of variance 1
WALK_TURNS = 7.0 / 12  # a walk turns at half of its samples, and white noise at two thirds
# In samples, as a harmonic mean. Shorter steps are the work of rounding, and not real.
SHORTEST_STEPS = 4


@functools.lru_cache(4096)
def edge_factor(n: int) -> float:
    """The penalty of an edge among n samples, in variances."""
    return PENALTY * round(math.log(n), 6)  # the last digit of a logarithm may differ by host


class EdgePenalty:
    """What an edge must gain in one series. It starts from the noise between neighbours."""

    def __init__(self, values: Floats, amount: float | None = None) -> None:
        n = len(values)
        self.factor = edge_factor(n)
        self._ceiling = _residual_noise(values, [0, n])[0] * max(self.factor, EVIDENT_SHARE * n)
        if amount is None:
            near, far = _typical_square(values, 1), _typical_square(values, 2)
            # In an AR(1) series, far / near is 1 + rho. Lean low, since `keep` can only go up.
            rho = max(0.0, far / near - 1 - 2 / math.sqrt(n)) if near else 0.0
            amount = self._penalty_for(near / 2 / (1 - rho), rho) if rho < 1 else self._ceiling
        self.amount = amount

    def keep(self, values: Floats, edges: list[int]) -> list[int]:
        """The edges that are worth the penalty, once it has risen to what their residual asks."""
        edges = settle(values, prune(values, edges, self.amount))
        while True:
            variance, rho = _residual_noise(values, edges)
            self.amount = max(self.amount, self._penalty_for(variance, rho))
            kept = prune(values, edges, self.amount)
            if len(kept) == len(edges):
                return edges
            edges = settle(values, kept)

    def _penalty_for(self, variance: float, rho: float) -> float:
        return min(self.factor * variance * (1 + rho) / (1 - rho), self._ceiling)


def stopping_edges(
    greedy: Greedy, values: Floats, variance: float | None
) -> tuple[list[int], float]:
    """The edges of `values`, which `greedy` covers, and the penalty at which the pursuit stopped.

    Without a `variance`, the noise is estimated from the values.
    """
    if variance is None:
        return self_stopping_edges(greedy, values)
    penalty = edge_factor(len(values)) * variance if variance > 0 else 0.0  # never NaN
    found = [0, len(values)]
    pursue(greedy, found, penalty)
    settled = settle(values, prune(values, found, penalty))
    return prune_pairs(values, prune(values, settled, penalty), penalty), penalty


def self_stopping_edges(greedy: Greedy, values: Floats) -> tuple[list[int], float]:
    """As `stopping_edges`, where the noise is not known.

    Many short steps look like slow noise, and set a penalty that none of them can pay alone. So the
    pursuit looks ahead, down to the penalty of white noise, and keeps that fit if it describes the
    series more briefly as a whole.
    """
    penalty, found = EdgePenalty(values), [0, len(values)]
    start = penalty.amount
    pursue(greedy, found, start)
    edges = penalty.keep(values, found)
    if len(values) < 2 * SHORTEST_STEPS or _turns_like_a_walk(values):
        return edges, start
    floor = penalty.factor * _quantile(_differences(values, 1), 0.5) ** 2 / MEDIAN_SQUARE / 2
    if floor >= penalty.amount / 2 or not _sample_has_short_steps(values, floor):
        return edges, start
    pursue(greedy, found, floor)
    farther = EdgePenalty(values, floor).keep(values, found)
    mean_inverse_length = sum([1 / (b - a) for a, b in itertools.pairwise(farther)]) / (
        len(farther) - 1
    )
    briefer = _description_length(values, farther, penalty.factor) < _description_length(
        values, edges, penalty.factor
    )
    if len(farther) > len(edges) and mean_inverse_length <= 1 / SHORTEST_STEPS and briefer:
        return farther, floor
    return edges, start


def _sample_has_short_steps(values: Floats, floor: float) -> bool:
    """Looking ahead takes many atoms, so a long series tries it on its middle first."""
    if len(values) <= NOISE_SAMPLES:
        return True
    sample = np.asarray(values)[(len(values) - NOISE_SAMPLES) // 2 :][:NOISE_SAMPLES]
    greedy = Greedy(sample)
    greedy.cover(0, len(sample))
    greedy.level(0, len(sample))
    return self_stopping_edges(greedy, sample)[1] <= 2 * floor


def _description_length(values: Floats, edges: list[int], factor: float) -> float:
    """Schwarz's criterion for these steps with AR(1) noise around them. Lower is better."""
    variance, rho = _residual_noise(values, edges)
    unexplained = variance * (1 - rho * rho)
    return len(values) * math.log(unexplained) + factor * len(edges) if unexplained else -math.inf


def _residual_noise(values: Floats, edges: list[int]) -> tuple[float, float]:
    """The variance of what the steps leave, and its lag-one correlation if that is positive."""
    squares = products = last = 0.0
    for k in range(len(edges) - 1):
        start, stop = edges[k], edges[k + 1]
        level = mean(values, start, stop)
        for i in range(start, stop):
            residual = values[i] - level
            squares += residual * residual
            products += residual * last
            last = residual
    return squares / len(values), max(0.0, products / squares) if squares else 0.0


def _differences(values: Floats, lag: int) -> Floats:
    """The sizes of the differences at a lag, or a sample of them."""
    count = len(values) - lag
    array = np.empty(min(count, NOISE_SAMPLES))
    sizes = array
    for i in range(len(sizes)):
        place = i
        if count > NOISE_SAMPLES:
            place = cython.cast(cython.Py_ssize_t, i * GOLDEN * count) % count
        sizes[i] = abs(values[place + lag] - values[place])
    return array


def _quantile(sizes: Floats, share: float) -> float:
    rank = int(share * (len(sizes) - 1))
    ordered = sizes.copy()
    ordered.partition(rank)
    return float(ordered[rank])


def _typical_square(values: Floats, lag: int) -> float:
    """The mean square of the differences at a lag, leaving out the steps."""
    if len(values) <= lag:
        return 0.0
    array = _differences(values, lag)
    sizes, limit = array, OUTLIER * _quantile(array, QUANTILE)
    squares = count = 0.0
    for i in range(len(sizes)):
        if sizes[i] <= limit:
            squares += sizes[i] * sizes[i]
            count += 1
    return squares / count


def _turns_like_a_walk(values: Floats) -> bool:
    """Whether a rise is followed by a fall too seldom for there to be flat steps under noise."""
    turns = pairs = 0.0
    for i in range(2, min(len(values), NOISE_SAMPLES)):
        first, second = values[i - 1] - values[i - 2], values[i] - values[i - 1]
        if first != 0 and second != 0:
            pairs += 1
            turns += (first > 0) != (second > 0)
    return turns < WALK_TURNS * pairs
