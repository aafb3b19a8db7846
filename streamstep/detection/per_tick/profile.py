"""The mean of some quantity at each time of the day or of the week, and how well that predicts."""

import struct

import cython
from cython.cimports.libc.math import isfinite

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    QUARTERS_A_DAY, QUARTERS_A_WEEK = 96, 672
    N_STEPS = 12

JUDGED_VISITS = 1500.0  # the memory of the sums that judge the profile, in visits
VISIT_DECAY = 1 - 1 / JUDGED_VISITS
MOST_EVIDENCE = 3.0  # of a clock change, from one visit; in units of log likelihood
CLOCK_CHANGE = 16.0  # the evidence that it takes
HOUR = 4  # quarter-hours


class Profile(Saved):
    """Time is counted in quarter-hours, and is cut into slots of `width` of them, a power of two.

    A *visit* is one stay in a slot. It counts as one observation however many ticks it has, and
    only once it is over. So the profile is judged only on observations that it has not seen.

    Parameters
    ----------
    prior, memory
        In visits: the weight of a mean of 0, and the most that a slot's mean rests on.
    by_changes
        Judge the profile by the changes from one visit to the next, as suits a level.

    Attributes
    ----------
    squares, products, predicted_squares
        Running sums over `n_judged` visits: of observations squared, of observations times
        predictions, and of predictions squared.
    drift
        The mean change from visit to visit. A cycle has none, so it gets no credit for that.
    ahead, behind
        CUSUMs of the evidence that the pattern now comes an hour earlier, or an hour later.
    """

    SAVED = (
        *("table", "visit", "total", "count", "last_count", "last_seen", "last_slot", "last_mean"),
        *("squares", "products", "predicted_squares", "n_judged", "ahead", "behind", "sum"),
        *("steps", "drift"),
    )

    def __init__(self, quarters: int, width: int, prior: float, memory: int, by_changes: bool):
        self.n_slots, self.width, self.halvings = quarters // width, width, width.bit_length() - 1
        self.prior, self.memory, self.by_changes = prior, memory, by_changes
        # Two arrays from numpy would take more room than their contents.
        self.storage = bytearray(9 * self.n_slots)
        self.means = cython.cast(cython.p_double, cython.cast(cython.p_char, self.storage))
        self.counts = cython.cast(cython.p_uchar, cython.address(self.means[self.n_slots]))
        self.steps = [0.0 for _ in range(N_STEPS)]
        self.visit = self.last_slot = self.n_seen = 0
        self.total = self.count = self.last_count = self.last_seen = self.last_mean = 0.0
        self.squares = self.products = self.predicted_squares = self.n_judged = 0.0
        self.ahead = self.behind = self.sum = self.drift = 0.0

    @property
    def table(self) -> list[bytes]:
        """The count of every slot, and the means of those that have one."""
        counts = bytes(self.storage[8 * self.n_slots :])
        means = [self.means[slot] for slot in range(self.n_slots) if self.counts[slot]]
        return [counts, struct.pack(f"<{len(means)}d", *means)]

    @table.setter
    def table(self, saved: list[bytes]) -> None:
        counts, means = saved
        n_seen = self.n_slots - counts.count(0)
        require(len(counts) == self.n_slots and len(means) == 8 * n_seen, "a profile is malformed")
        unpacked = iter(struct.unpack(f"<{n_seen}d", means))
        for slot in range(self.n_slots):
            self.counts[slot] = counts[slot]
            self.means[slot] = next(unpacked) if self.counts[slot] else 0.0
            if not isfinite(self.means[slot]):
                raise ValueError("a profile is malformed")
        self.n_seen = n_seen

    def loaded(self) -> None:
        require(0 <= self.last_slot < self.n_slots and self.visit >= 0, "a slot is out of range")

    def ratio_at(self, quarter: int) -> float:
        """For observations that are ratios less 1: a slot's ratio to that of all slots, less 1."""
        slot = (quarter >> self.halvings) % self.n_slots
        if not self.counts[slot]:
            return 0.0
        return float((1 + self.means[slot]) / max(1 + self.sum / self.n_seen, 0.1) - 1)

    def excess_at(self, quarter: int, fraction: float) -> float:
        """A slot's mean less that of all; sloping between the slots, if each has several ticks."""
        slot = (quarter >> self.halvings) % self.n_slots
        if not self.counts[slot]:
            return 0.0
        mean = self.means[slot]
        if self.last_count >= 3:
            place = (
                ((quarter & (self.width - 1)) + fraction) / self.width - 0.5 + 0.5 / self.last_count
            )
            other = self._beside(slot, 1 if place > 0 else -1)
            if self.counts[other]:
                mean += max(place, -place) * (self.means[other] - mean)
        return float(mean - self.sum / self.n_seen)

    def add(self, quarter: int, mean: float, n: float) -> bool:
        """Take n observations. Returns whether they began a visit, and so ended another."""
        visit = quarter >> self.halvings
        ended = visit != self.visit and self.count > 0
        if ended:
            self._end_visit()
        self.visit = visit
        self.total += n * mean
        self.count += n
        return ended

    def weight(self) -> float:
        """The share of its means that has proved right: the slope of a regression, from 0 to 1."""
        if self.products <= 0:
            return 0.0
        margin = 4 * self.squares / self.n_judged  # shrinks it, as one badly predicted visit would
        return min(1.0, self.products / (self.predicted_squares + margin))

    def explained(self) -> float:
        """The share by which its means have lowered the squared error."""
        return 1 - self._loss() / self.squares if self.squares > 0 else 0.0

    def clock_change(self) -> int:
        """The quarter-hours to add to the time, if the pattern has moved by an hour; or else 0."""
        if max(self.ahead, self.behind) < CLOCK_CHANGE:
            return 0
        return HOUR if self.ahead > self.behind else -HOUR

    def forget_clock_change(self) -> None:
        self.ahead = self.behind = 0.0

    def _loss(self) -> float:
        return self.squares - 2 * self.products + self.predicted_squares

    def _beside(self, slot: int, slots: int) -> int:
        other = slot + slots
        return other + self.n_slots * ((other < 0) - (other >= self.n_slots))

    def _mean_before_today(self, slot: int, shift: int) -> float:
        """The mean of a slot nearby, without today's visit if that has just been learnt."""
        other = self._beside(slot, shift)
        passed = self._beside(self.last_slot, -other) < N_STEPS and self.counts[other] > 0
        return float(self.means[other] - passed * self.steps[other % N_STEPS])

    def _end_visit(self) -> None:
        slot, seen = self.visit % self.n_slots, self.total / self.count
        if self.counts[slot] or self.n_judged:
            self._judge(slot, seen)
        self.last_slot, self.last_seen, self.last_mean = slot, seen, self.means[slot]
        self.last_count, self.total, self.count = self.count, 0.0, 0.0
        self.n_seen += not self.counts[slot]
        self.counts[slot] = min(self.counts[slot] + 1, self.memory)
        step = (seen - self.means[slot]) / (self.counts[slot] + self.prior)
        self.means[slot] += step
        self.sum += step
        self.steps[slot % N_STEPS] = step

    def _judge(self, slot: int, seen: float) -> None:
        observed = seen - self.by_changes * self.last_seen
        predicted = self.means[slot] - self.by_changes * self.last_mean
        if self.by_changes:
            self.drift += (observed - self.drift) / (self.n_judged * VISIT_DECAY + 1)
            observed -= self.drift
        if self.width == 1 and self._loss() > 0:
            miss = (observed - predicted) * (observed - predicted)
            self.ahead = max(0.0, self.ahead + self._evidence(slot, HOUR, observed, miss))
            self.behind = max(0.0, self.behind + self._evidence(slot, -HOUR, observed, miss))
        self.n_judged = self.n_judged * VISIT_DECAY + 1
        self.squares = self.squares * VISIT_DECAY + observed * observed
        self.products = self.products * VISIT_DECAY + observed * predicted
        self.predicted_squares = self.predicted_squares * VISIT_DECAY + predicted * predicted

    def _evidence(self, slot: int, shift: int, observed: float, miss: float) -> float:
        """By how much another slot would have predicted a visit better than its own did."""
        predicted = self._mean_before_today(
            slot, shift
        ) - self.by_changes * self._mean_before_today(self.last_slot, shift)
        gain = miss - (observed - predicted) * (observed - predicted)
        return float(
            max(-MOST_EVIDENCE, min(gain / (2 * self._loss() / self.n_judged), MOST_EVIDENCE))
        )
