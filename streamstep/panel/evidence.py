"""Checks of a break in one series of a panel against what the other series did meanwhile.

A slow move of one member is no outlier at any tick, so a share of it leaks into the factors, and
from there into the other remainders. These checks go by majorities, which such a leak lacks.
"""

from typing import NamedTuple

import cython
from cython.cimports.libc.math import fabs, isnan, sqrt

from streamstep.panel.member import Member
from streamstep.panel.readings import change_between, price_between
from streamstep.panel.stages import Stages

if not cython.compiled:
    from streamstep.detection.limits import THIRD

CLEAR = 3.0  # deviations of a walk


class Span(NamedTuple):
    """A change is from the level in [since, start) to the level in [reached, stop)."""

    since: int
    start: int
    reached: int
    stop: int


class Evidence:
    """What the windows show of one span. A price that they do not show is NaN."""

    def __init__(self, stages: Stages, span: Span) -> None:
        self._stages = stages
        self._since, self._start, self._reached, self._stop = span
        in_use = stages.factors[: stages.loadings.n_factors]
        self._moves = [change_between(factor, *span) for factor in in_use]

    def common_part(self, member: Member) -> float:
        total = 0.0
        for k in range(len(self._moves)):
            total += member.loadings[k] * self._moves[k]
        return total

    def own_part(self, member: Member) -> float:
        return change_between(member.pipeline, self._since, self._start, self._reached, self._stop)

    def price_before(self, member: Member) -> float:
        start = max(self._start, self._stages.n_ticks - self._stages.window + 1)
        since = min(max(self._since, member.pipeline.level_begins(start)), start - 1)
        price = price_between(member, self._stages.factors[0], since, start)
        return price_between(member, self._stages.factors[0], 0, start) if isnan(price) else price

    def price_after(self, member: Member) -> float:
        return price_between(member, self._stages.factors[0], self._reached, self._stop)

    def followers(self) -> dict[int, tuple[float, float]]:
        """Levels before and after, of members that made a third of the move the factors predict.

        Empty unless they are a majority, weighted by the squared predicted move in deviations. The
        least noisy come first. Members with a small predicted move are left out, but any whose
        price clearly moved the predicted way is listed.
        """
        found, n_seen, total, squares, following = [], 0, 0.0, 0.0, 0.0
        chance = CLEAR * CLEAR * (self._stop - self._start)
        for number, member in enumerate(self._stages.members):
            before, after = self.price_before(member), self.price_after(member)
            part = self.common_part(member)
            if part and not isnan(after - before):
                size = member.weight * part * part
                n_seen, total, squares = n_seen + 1, total + size, squares + size * size
                share = (after - before) / part
                is_clear = share > 0 and size * share * share > chance
                following += size * (share >= THIRD)
                if is_clear or share >= THIRD:
                    noise = member.own_variance() / (part * part)
                    found.append((noise, number, size, is_clear, (before, after)))
        if len(found) < min(2, n_seen) or 2 * following <= total:
            return {}
        least = squares / total / 4  # the square of half a typical member's part
        return {k: levels for _, k, size, clear, levels in sorted(found) if clear or size >= least}

    def allowance(self, member: Member) -> float:
        """The largest move of a member's remainder that the common move can account for.

        It is the common part times the ratio of idiosyncratic to common standard deviation, with
        that ratio kept between 1/3 and 4/3.
        """
        own = member.own_variance()
        share = sqrt(own / (member.variance - own)) if member.variance > own else 1 + THIRD
        return float(fabs(self.common_part(member)) * max(THIRD, min(share, 1 + THIRD)))

    def keeps_up(self, other: Member, member: Member, change: float) -> bool:
        """Whether another's remainder has gone a third as many deviations as this change."""
        gone = self.own_part(other) / change * sqrt(member.own_variance())
        return bool(gone > THIRD * sqrt(other.own_variance()))

    def is_leak(self, member: Member, change: float) -> bool:
        """Whether this change of a remainder is another member's move, leaked through the factors.

        One other remainder must account for half of it, and most remainders, weighted by similarity
        of loadings, must have moved as a leak would move them. In a tie, the member that moved the
        same way as its common part is the source.
        """
        agreeing = total = heaviest = source = others = 0.0
        for other in self._stages.members:
            likeness = 0.0
            for k in range(len(self._moves)):
                likeness += member.loadings[k] * other.loadings[k]
            likeness *= sqrt(member.weight) * sqrt(other.weight)
            if likeness and other.last_tick >= self._start:
                share = self.own_part(other) / change * sqrt(other.weight / member.weight)
                vote = likeness * likeness
                agreeing, total = agreeing + vote * (share * likeness > 0), total + vote
                heaviest, source = max(heaviest, vote), max(source, -share * likeness)
                others += 1 - likeness * (other is member)
        lean = heaviest / 2 if self.common_part(member) / change < 0 else -heaviest / 2
        return 2 * source > others and 2 * agreeing + lean > total
