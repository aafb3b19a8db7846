"""The mean of some quantity at each time of the day or of the week, and how well that predicts."""

import struct

import cython
from cython.cimports.libc.math import isfinite

from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY, OUTLIER

    HOUR, DAY, WEEK = 4, 96, 672  # in quarter-hours

# The log likelihood ratio that confirms a daylight saving shift. One visit adds a fifth at most.
CLOCK_CHANGE = 16.0
OUTLYING_SIZE = 1.25 * OUTLIER  # in mean absolute errors; a standard deviation is 1.25 of those


@cython.no_gc
@cython.cclass
class Profile(Saved):
    """A day is cut into quarter-hours, or a week into hours. Those are its slots.

    A *visit* is one stay in a slot. It counts as one observation however many ticks it has, and
    only once it is over. So the profile is judged only on observations that it has not seen.

    Parameters
    ----------
    quarters, width
        In quarter-hours: the whole, and a slot, which is 1 or an HOUR.
    prior, memory
        In visits: the weight of a mean of 0, and the most that a slot's mean rests on.

    Attributes
    ----------
    visit, slot, total, count
        The present visit, counted in slots; its slot; the sum and the number of its ticks' values.
    squares, products, predicted_squares
        Running sums over `n_judged` visits: of observations squared, of observations times
        predictions, and of predictions squared.
    ahead, behind
        CUSUMs of the evidence that the pattern now comes an hour earlier, or an hour later.
    """

    SAVED = (
        *("table", "visit", "total", "count", "sum"),
        *("squares", "products", "predicted_squares", "n_judged", "ahead", "behind"),
    )

    def __init__(self, quarters: int, width: int, prior: float, memory: int) -> None:
        self.n_slots, self.width, self.prior, self.memory = quarters // width, width, prior, memory
        # Two arrays from numpy would take more room than their contents.
        self.storage = bytearray(9 * self.n_slots)
        self.means = cython.cast(cython.p_double, cython.cast(cython.p_char, self.storage))
        self.counts = cython.cast(cython.p_uchar, cython.address(self.means[self.n_slots]))
        self.visit, self.slot, self.n_seen, self.ratios_quarter = 0, 0, 0, -1
        self.total = self.count = self.sum = self.ahead = self.behind = 0.0
        self.squares = self.products = self.predicted_squares = self.n_judged = 0.0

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
        self.storage[8 * self.n_slots :] = counts
        self.n_seen, values = 0, struct.unpack(f"<{n_seen}d", means)
        for slot in range(self.n_slots):
            self.means[slot] = values[self.n_seen] if self.counts[slot] else 0.0
            self.n_seen += self.counts[slot] > 0
            if not isfinite(self.means[slot]):
                raise ValueError("a profile is malformed")

    def loaded(self) -> None:
        require_ticks(self.visit - 1)
        self.slot, self.ratios_quarter = self.visit % self.n_slots, -1

    def add(self, quarter: int, value: float, n: float) -> None:
        """Take the mean value of n ticks."""
        visit = quarter // HOUR if self.width == HOUR else quarter  # by a constant, which is faster
        if visit != self.visit:
            self._begin_visit(visit)
        self.total += n * value
        self.count += n

    def ratio_at(self, quarter: int) -> float:
        """For values that are ratios less 1: a slot's ratio to that of all slots, shrunk towards 1
        by the slope with which the means have predicted.
        """
        if quarter != self.ratios_quarter:
            self.ratios_quarter, self.ratio = quarter, self._ratio(quarter // self.width)
        return self.ratio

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

    def _ratio(self, visit: int) -> float:
        slot = visit % self.n_slots
        if not self.counts[slot] or self.products <= 0:
            return 1.0
        margin = 4 * self.squares / self.n_judged  # as one badly predicted visit would add
        weight = min(1.0, self.products / (self.predicted_squares + margin))
        ratio = (1 + self.means[slot]) / max(1 + self.sum / self.n_seen, 0.1)
        return float(1 + weight * (ratio - 1))

    def _begin_visit(self, visit: int) -> None:
        if self.count > 0:
            self._end_visit(self.total / self.count)
            self.total = self.count = 0.0
            self.ratios_quarter = -1
        self.visit, self.slot = visit, visit % self.n_slots

    def _end_visit(self, seen: float) -> None:
        self._judge(seen, 1, 0.0)
        self._learn(seen, 1)

    def _predict(self, slot: int, n: int) -> float:
        """The sum of the means of the n slots that end with this one."""
        total = 0.0
        for k in range(n):
            total += self.means[self._before(slot, k)]
        return total

    def _before(self, slot: int, k: int) -> int:
        return slot - k + self.n_slots * (k > slot)

    def _learn(self, seen: float, n: int) -> None:
        """Take an observation of the sum of the n slots that end with the present one."""
        count = min(self.counts[self.slot] + 1, self.memory)
        step = (seen - self._predict(self.slot, n)) / (count + self.prior)
        self.sum += step
        for k in range(n):
            slot = self._before(self.slot, k)
            self.n_seen += not self.counts[slot]
            self.means[slot], self.counts[slot] = self.means[slot] + step / n, count

    def _judge(self, seen: float, n: int, usual: float) -> None:
        """Score the prediction of `seen` before it is learnt, against `usual` as a baseline."""
        count = self.counts[self.slot]
        if not count:
            return
        predicted = self._predict(self.slot, n)
        if self.width == 1 and 0 < self._loss() < self.squares:
            self.ahead = max(0.0, self.ahead + self._evidence(seen, predicted, n, HOUR))
            self.behind = max(0.0, self.behind + self._evidence(seen, predicted, n, DAY - HOUR))
        seen, predicted, kept = seen - usual, predicted - usual, 1 - 1 / LONG_MEMORY
        if not self.prior:  # shrink a mean of few visits, whose noise would depress the score
            predicted *= count / (count + 2.0)
        self.n_judged = self.n_judged * kept + 1
        self.squares = self.squares * kept + seen * seen
        self.products = self.products * kept + seen * predicted
        self.predicted_squares = self.predicted_squares * kept + predicted * predicted

    def _evidence(self, seen: float, predicted: float, n: int, shift: int) -> float:
        """The clipped log likelihood ratio for the pattern being `shift` slots further on."""
        miss, other = (
            seen - predicted,
            seen - self._predict(self._before(self.slot, DAY - shift), n),
        )
        gain = (miss * miss - other * other) / (2 * self._loss() / self.n_judged)
        return max(-CLOCK_CHANGE / 5, min(gain, CLOCK_CHANGE / 5))

    def _loss(self) -> float:
        return self.squares - 2 * self.products + self.predicted_squares
