"""A small shift in a few of many members, by the mixture rule of Xie and Siegmund (2013).

An atom across members is a length and a direction. A member's evidence for it is half the energy of
its own errors over that length, less the log odds against its being among the few, and never below
0. The atom passes if the sum of that evidence does.
"""

import cython
from cython.cimports.libc.math import fabs, sqrt

from streamstep.detection.saved import Saved, require
from streamstep.panel.member import Member

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY, THIRD
    from streamstep.detection.logarithm import log
    from streamstep.panel.recent import N_LENGTHS, STEPS, length

MEAN_EXCESS = 0.8  # the mean evidence of a Gaussian member that has any
LOG_RUN = 1.3  # the logarithm of the ticks between independent chances of a false alarm
LISTED = 1.0  # the evidence from which a member is named


class Mixture(Saved):
    """`floor` is the log odds. They are the number of members to the power of 3/8: 5.6 for 100.

    Under noise, the summed evidence is compound Poisson, with nearly exponential terms. That gives
    the `threshold`, which is raised if the observed `moments` of `count` sums show a heavier tail.
    It is frozen while `latest`, the largest sum, is near it, so that a shift cannot raise it.
    """

    scales: list[float]
    rises: list[float]
    falls: list[float]
    moments: list[float]

    SAVED = ("floor", "threshold", "moments", "count", "latest")

    def __init__(self) -> None:
        for k in range(N_LENGTHS):
            self.scales[k] = 0.5 / (STEPS * STEPS * length(k))
        self.floor = self.threshold = self.latest = self.count = 0.0

    def loaded(self) -> None:
        require(min(self.floor, self.count, *self.moments) >= 0, "the mixture is out of range")

    def add(self, member: Member) -> None:
        """Take the error that its noise model has just learnt."""
        member.recent.add(member.pipeline.noise.variance.last * member.steadiness)
        for k in range(N_LENGTHS):
            energy = self._energy(member, k)
            self.rises[k] += max(energy, self.floor) - self.floor
            self.falls[k] += max(-energy, self.floor) - self.floor

    def scan(self, members: list[Member]) -> list[Member]:
        """End a tick. If a sum passes, so does an atom of each of the members that are returned."""
        best, sign, self.latest, first, second, third = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for k in range(N_LENGTHS):
            rise, fall = self.rises[k], self.falls[k]
            if max(rise, fall) > self.latest:
                best, sign, self.latest = k, 1.0 if rise > fall else -1.0, max(rise, fall)
            first, second = first + rise + fall, second + rise * rise + fall * fall
            third += rise * rise * rise + fall * fall * fall
            self.rises[k] = self.falls[k] = 0.0
        self.count = min(self.count + 1, LONG_MEMORY)
        self.moments[0] += (first / (2 * N_LENGTHS) - self.moments[0]) / self.count
        self.moments[1] += (second / (2 * N_LENGTHS) - self.moments[1]) / self.count
        self.moments[2] += (third / (2 * N_LENGTHS) - self.moments[2]) / self.count
        if self.latest <= self.threshold:
            return []
        listed = []
        for member in members:
            if sign * self._energy(member, best) > self.floor + LISTED and member.was_learnt():
                listed.append(member)
        if len(listed) < 2:
            return []
        for member in listed:
            member.pipeline.force_atom(sign)
            member.recent.forget()
        return listed

    def recalibrate(self, members: list[Member], period: float) -> None:
        """Aim at one false alarm in `period` ticks."""
        n = 0.0
        for member in members:
            noise = member.pipeline.noise
            member.steadiness = 1 / sqrt(max(noise.tails.variance_ratio(False), 1.0))
            n += member.prices.n_ticks - member.last_tick < member.prices.window
        fourth_root = sqrt(sqrt(n + 1))
        odds = fourth_root * sqrt(fourth_root)
        floor = log(odds)
        if floor == self.floor and self.latest > (1 - THIRD) * self.threshold:
            return
        # n times the Gaussian tail beyond the floor, whose density there is 0.4 over the odds.
        expected = 0.4 * n / odds / (sqrt(2 * floor) + 0.5)
        mean, square, cube = self.moments[0], self.moments[1], self.moments[2]
        variance = square - mean * mean
        skewness = cube - 3 * mean * variance - mean * mean * mean
        excess = max(MEAN_EXCESS, skewness / (3 * variance) if variance > 0 else 0.0)
        root = sqrt(max(expected * MEAN_EXCESS, mean)) + sqrt(excess * (log(period) - LOG_RUN))
        self.floor, self.threshold = floor, root * root

    def _energy(self, member: Member, k: int) -> float:
        """Half that of its atom of the kth length, with the atom's sign."""
        total: float = member.recent.sums[k]
        return total * float(fabs(total)) * self.scales[k]
