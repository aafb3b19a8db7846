"""Learning the factors: the principal components of the members' standardised errors.

Each member's loading is a running regression of its errors on the factor's moves, which were in
turn fitted with the loadings. That is orthogonal iteration, spread over the stream (Yang, 1995).
One component more than is in use is learnt on trial.
"""

import cython
from cython.cimports.libc.math import copysign, fabs, sqrt

from streamstep.detection.saved import Saved, require
from streamstep.panel.member import Member
from streamstep.panel.regression import Regression

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER
    from streamstep.panel.member import MOST_FACTORS

MEMORY = 400.0  # ticks
FIRST_COUNT = 4.0  # the weight of an initial estimate, in ticks
# A further factor is used once its eigenvalue is over the first of these, and until it is under the
# second. A member by itself has an eigenvalue of 1.
TAKEN_UP, GIVEN_UP = 1.5, 1.2
MEMBERS_A_FACTOR = 3  # the fewest among which an outlier can be outvoted
TINY = 1e-290


class Loadings(Saved):
    """The first `n_factors` are in use. Their loadings have a mean square of one deviation.

    Of each there are running means over `counts` ticks: its eigenvalue, the variance of its moves,
    and its size in the `Regression`.
    """

    eigenvalues: list[float]
    variances: list[float]
    sizes: list[float]
    counts: list[float]

    SAVED = ("n_factors", "eigenvalues", "variances", "sizes", "counts")

    def __init__(self) -> None:
        self.n_factors = 0

    def loaded(self) -> None:
        require(0 <= self.n_factors <= MOST_FACTORS, "the number of factors is out of range")
        require(min(*self.variances, *self.sizes, *self.counts) >= 0, "a variance is negative")

    def widening(self, k: int, fit: Regression) -> float:
        """How much noisier a factor's move is than usual, for resting on fewer members."""
        own_noise = max(self.sizes[k] / fit.sizes[k] - 1, 0.0) / max(self.eigenvalues[k], 1.0)
        return float(sqrt(1 + own_noise))

    def learn(self, members: list[Member], fit: Regression) -> None:
        """An outlier, of a factor or of a member, counts as no larger than OUTLIER deviations.

        This uses up the fit.
        """
        n, shrink = self._n_learnt(), 1.0
        moves, sizes = fit.moves, fit.sizes
        for k in range(self.n_factors):
            shrink = min(shrink, OUTLIER * sqrt(self.variances[k]) / max(fabs(moves[k]), TINY))
        for k in range(self.n_factors):
            moves[k] *= shrink
        if n > self.n_factors:
            total = size = 0.0
            for member in members:
                if member.fitted:
                    if not (member.loadings[n - 1] or member.squares[n - 1]):
                        member.loadings[n - 1] = _clipped(member)  # a first guess
                        continue
                    weighted = member.weight * member.loadings[n - 1]
                    total += weighted * member.residual
                    size += weighted * member.loadings[n - 1]
            moves[n - 1], sizes[n - 1] = shrink * total / max(size, TINY), size
        for k in range(n):
            self.counts[k] = min(self.counts[k] + 1, MEMORY)
            square, gain = moves[k] * moves[k], 1 / self.counts[k]
            self.variances[k] += gain * (square - self.variances[k])
            self.eigenvalues[k] += gain * (square * sizes[k] - self.eigenvalues[k])
            self.sizes[k] += gain * (sizes[k] - self.sizes[k])
        for member in members:
            if member.present and member.weight:
                member.count = min(member.count + 1, MEMORY)
                gain = 1 / member.count
                error = shrink * (member.error - member.residual + _clipped(member))
                member.variance += gain * (error * error - member.variance)
                for k in range(n):
                    member.products[k] += gain * (error * moves[k] - member.products[k])
                    member.squares[k] += gain * (moves[k] * moves[k] - member.squares[k])

    def recalibrate(self, members: list[Member]) -> None:
        """Set the loadings by what has been learnt. A member counts once its noise is known."""
        known = []
        for member in members:
            if member.pipeline.noise.warm:
                known.append(member)
        if len(known) < 2 and not self.n_factors:
            return
        for member in known:
            if not member.weight:
                member.variance, member.count = member.own_variance(), FIRST_COUNT
            member.weight = 1 / max(member.variance, TINY)
        self._choose_factors(known)
        for k in range(self._n_learnt()):
            for member in known:
                if member.squares[k] > TINY:
                    member.loadings[k] = member.products[k] / member.squares[k]
                elif k == 0:
                    member.loadings[k] = sqrt(member.variance)
            # Pull the first loadings together only if the members seem to move the same way. A
            # first eigenvalue clearly under 1 means that some move against the others.
            if k == 0 and self.eigenvalues[0] * self._margin(0) > 1:
                self._shrink(known)
            self._orthonormalise(known, k)

    def _n_learnt(self) -> int:
        return min(self.n_factors + 1, MOST_FACTORS)

    def _margin(self, k: int) -> float:
        """A factor by which an eigenvalue is hardly ever wrong."""
        return 1 + OUTLIER / float(sqrt(self.counts[k] + 1))

    def _choose_factors(self, members: list[Member]) -> None:
        n, room = self.n_factors, min(len(members) // MEMBERS_A_FACTOR, MOST_FACTORS)
        if n == 0:
            self.n_factors = 1
            self.variances[0], self.eigenvalues[0], self.counts[0] = 1.0, 1.0, FIRST_COUNT
        elif n < room and self.eigenvalues[n] > TAKEN_UP * self._margin(n):
            self.n_factors += 1
        elif n > 1 and (n > room or self.eigenvalues[n - 1] < GIVEN_UP):
            self.n_factors -= 1

    def _shrink(self, members: list[Member]) -> None:
        """Take the first factor's loadings two standard errors nearer to their mean.

        If the first eigenvalue is weak, shrink them by four standard errors towards equal loadings
        instead. The factor is then the members' mean, so a common move is still detected.
        """
        mean, errors = 0.0, 2.0
        for member in members:
            mean += member.loadings[0] * sqrt(member.weight) / len(members)
        if self.eigenvalues[0] < TAKEN_UP * self._margin(0):
            mean, errors = copysign(1.0, mean), 4.0
        for member in members:
            evidence = member.count * max(member.squares[0], TINY)
            margin = errors * sqrt(min(member.own_variance(), member.variance) / evidence)
            low, high = member.loadings[0] - margin, member.loadings[0] + margin
            member.loadings[0] = max(low, min(mean * sqrt(member.variance), high))

    def _orthonormalise(self, members: list[Member], k: int) -> None:
        """By Gram and Schmidt."""
        for j in range(k):
            overlap = _product(members, j, k)
            for member in members:
                member.loadings[k] -= overlap * member.loadings[j]
        length = sqrt(max(_product(members, k, k), TINY))
        for member in members:
            member.loadings[k] /= length


def _clipped(member: Member) -> float:
    """Its residual, up to an outlier's."""
    square, cap = member.residual * member.unit, member.pipeline.noise.variance.cap
    square *= square
    return member.residual if square <= cap else member.residual * float(sqrt(cap / square))


def _product(members: list[Member], j: int, k: int) -> float:
    """The mean product of two factors' loadings, in deviations."""
    total = 0.0
    for member in members:
        total += member.weight * member.loadings[j] * member.loadings[k]
    return total / max(len(members), 1)
