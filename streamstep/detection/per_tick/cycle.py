"""The daily and weekly cycles of a price's level, as in Holt and Winters' method.

Both are always learnt, and each is used only while it predicts the changes of price better than
nothing does. On a random walk they would add noise, and hide moves.
"""

from cython.cimports.libc.math import fabs

from streamstep.detection.per_tick.profile import QUARTERS_A_DAY, QUARTERS_A_WEEK, Profile
from streamstep.detection.saved import Saved, require

DAY = 86_400e6  # microseconds
FORGETTING = 1 / (7 * DAY)  # the level around which the cycles go is a mean over about a week
USEFUL = 0.03  # the share of the squared changes that a cycle must explain before it is used
EVIDENT = 20.0  # and that share, times the number of observations, must be this large
LARGEST_STEP = 0.125  # a cycle is phased in or out over a day, so that the price does not jump


class Cycle(Saved):
    """`excess` is how far the last price was from its level, and `last` the cycles' part of that.

    The shares say how much of each cycle is in use, from 0 to 1. The totals are of what each
    has yet to learn.
    """

    SAVED = (
        *("daily", "weekly", "daily_share", "weekly_share", "excess", "last", "count"),
        *("daily_total", "weekly_total"),
    )

    def __init__(self) -> None:
        self.daily = Profile(QUARTERS_A_DAY, 1, prior=0.0, memory=14, by_changes=True)
        self.weekly = Profile(QUARTERS_A_WEEK, 4, prior=2.0, memory=12, by_changes=True)
        self.daily_share = self.weekly_share = self.excess = self.last = self.count = 0.0
        self.daily_total = self.weekly_total = 0.0

    def loaded(self) -> None:
        shares = self.daily_share, self.weekly_share
        require(0 <= min(shares) <= max(shares) <= 1, "a cycle's share is out of range")

    def at(self, quarter: int, fraction: float) -> float:
        """What the cycles in use add to the level, some fraction of the way into a quarter-hour."""
        total = 0.0
        if self.daily_share:
            total += self.daily_share * self.daily.excess_at(quarter, fraction)
        if self.weekly_share:
            total += self.weekly_share * self.weekly.excess_at(quarter, fraction)
        return total

    def is_in_use(self) -> bool:
        return self.daily_share > 0 or self.weekly_share > 0

    def gather(
        self, change: float, outlier_size: float, quarter: int, fraction: float, pause: float
    ) -> None:
        """Take a change of price. It is clipped at `outlier_size`, or it would recur each day."""
        daily = cycles = 0.0
        if self.is_in_use():
            daily = self.daily_share * self.daily.excess_at(quarter, fraction)
            cycles = self.at(quarter, fraction)
        surprise = change - (cycles - self.last)
        # Only a real outlier is clipped. To clip a wrong cycle's error would confirm that cycle.
        if fabs(change) > outlier_size:
            surprise = max(-outlier_size, min(surprise, outlier_size))
        self.count += 1
        kept = 1 - min(max(pause * FORGETTING, 1 / self.count), LARGEST_STEP)
        self.excess = cycles + (self.excess - self.last + surprise) * kept
        self.last = cycles
        self.daily_total += self.excess
        self.weekly_total += self.excess - daily

    def learn(self, n: float, quarter: int, pause: float) -> None:
        """Learn the n ticks that have been gathered. The last came after `pause`."""
        daily, weekly = self.daily_total / n, self.weekly_total / n
        self.daily_total = self.weekly_total = 0.0
        self.weekly.add(quarter, weekly, n)
        if self.daily.add(quarter, daily, n):
            step = min(LARGEST_STEP, max(pause / DAY, 1.0 / QUARTERS_A_DAY))
            self.daily_share = self._phased(self.daily_share, self.daily, step)
            self.weekly_share = self._phased(self.weekly_share, self.weekly, step)

    def _phased(self, share: float, profile: Profile, step: float) -> float:
        explained = profile.explained()
        if explained > (0.0 if share else max(USEFUL, EVIDENT / (profile.n_judged + 1))):
            return min(share + step, 1.0)
        return max(share - step, 0.0)
