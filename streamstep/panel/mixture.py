"""A small shift in a few of many members, by the mixture rule of Xie and Siegmund (2013).

Each member has moving averages of its remainder's errors, scaled to a variance of 1. Its evidence
is half the square of one, less the log odds against its being among the few, and never below 0.
That is summed over the members, for each memory and direction.
"""

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection.saved import Saved, require
from streamstep.panel.member import Member

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY
    from streamstep.detection.logarithm import log
    from streamstep.panel.member import N_MEMORIES

SHORTEST, GROWTH = 3.0, 3.0  # the first memory in ticks, and the factor from each to the next
CLIP = 3.0  # deviations; what is larger is for the member's own scan to judge
MEAN_EXCESS = 0.8  # the mean evidence of a Gaussian average that has any
LISTED = 1.0  # the evidence from which a member is named


class Mixture(Saved):
    """`floor` is the log odds, for a share of one over the root of the number of members.

    On noise, a sum is of a Poisson number of nearly exponential terms. The `threshold` follows from
    that, with the `mean` and the mean `square` of `count` sums where those are larger.
    """

    kept: list[float]
    added: list[float]
    rises: list[float]
    falls: list[float]

    SAVED = ("floor", "threshold", "mean", "square", "count")

    def __init__(self) -> None:
        memory = SHORTEST
        for k in range(N_MEMORIES):
            self.kept[k] = 1 - 1 / memory
            self.added[k] = sqrt(1 - self.kept[k] * self.kept[k])
            memory *= GROWTH
        self.floor = self.threshold = self.mean = self.square = self.count = 0.0

    def loaded(self) -> None:
        require(min(self.floor, self.mean, self.count) >= 0, "the mixture is out of range")

    def add(self, member: Member) -> None:
        """Take the error that its noise model has just learnt."""
        error = max(-CLIP, min(member.pipeline.noise.variance.last * member.steadiness, CLIP))
        for k in range(N_MEMORIES):
            average = member.averages[k] = self.kept[k] * member.averages[k] + self.added[k] * error
            evidence = average * average / 2 - self.floor
            if evidence > 0:
                if average > 0:
                    self.rises[k] += evidence
                else:
                    self.falls[k] += evidence

    def scan(self, members: list[Member]) -> list[Member]:
        """End a tick. If a sum passes, so does an atom of each of the members that are returned."""
        best, sign, most, total, squares = 0, 0.0, self.threshold, 0.0, 0.0
        for k in range(N_MEMORIES):
            rise, fall = self.rises[k], self.falls[k]
            if max(rise, fall) > most > 0:
                best, sign, most = k, 1.0 if rise > fall else -1.0, max(rise, fall)
            total, squares = total + rise + fall, squares + rise * rise + fall * fall
            self.rises[k] = self.falls[k] = 0.0
        self.count = min(self.count + 1, LONG_MEMORY)
        self.mean += (total / (2 * N_MEMORIES) - self.mean) / self.count
        self.square += (squares / (2 * N_MEMORIES) - self.square) / self.count
        if not sign:
            return []
        least, listed = sqrt(2 * (self.floor + LISTED)), []
        for member in members:
            if sign * member.averages[best] > least and member.was_learnt():
                listed.append(member)
        if len(listed) < 2:
            return []
        for member in listed:
            member.pipeline.force_atom(sign)
        return listed

    def review(self, members: list[Member], period: float) -> None:
        """Aim at one false alarm in `period` ticks."""
        n = 0.0
        for member in members:
            noise = member.pipeline.noise
            member.steadiness = 1 / sqrt(max(noise.tails.variance_ratio(False), 1.0))
            n += member.prices.n_ticks - member.last_tick < member.prices.window
        self.floor = max(log(max(n, 1.0)) / 2, 1.0)
        # n times the Gaussian tail beyond the floor, whose density there is 0.4 / sqrt(n).
        expected = 0.4 * sqrt(n) / (sqrt(2 * self.floor) + 0.35)
        mean = max(expected * MEAN_EXCESS, self.mean)
        excess = max(MEAN_EXCESS, (self.square - self.mean * self.mean) / (2 * max(mean, 1e-9)))
        root = sqrt(mean) + sqrt(excess * (log(period) - 2.0))
        self.threshold = root * root


def forget(member: Member) -> None:
    """An atom of its own has passed, so its errors so far are accounted for."""
    for k in range(N_MEMORIES):
        member.averages[k] = 0.0
