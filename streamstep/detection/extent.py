"""The date, the size and the steps of a move, by the sliding pursuit of the window's prices."""

from typing import Any

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection.per_tick import Atom, NoiseModel, Timeline
from streamstep.detection.reported import limit_steps, require_steps
from streamstep.detection.saved import Saved, require, require_ticks
from streamstep.fitting.sliding import LONGEST_PART, SlidingPursuit

if not cython.compiled:
    from streamstep.detection.limits import THIRD

# A fit is made at a multiple of the noise's variance. On a walk it must follow the price closely,
# and on a steady level it must not make a step of one tick's noise.
WALKS_VARIANCE, LEVELS_VARIANCE = 1.0 / 3, 2.0
LEADING_PACE = 0.25  # the share of a move's pace that the ticks before it need, to be part of it
# The true start lies within this of the best one's log likelihood 95% of the time (Siegmund, 1988),
# and within this many ticks for a step of one deviation (Bai, 1997).
PLAUSIBLE, UNIT_STEPS_REACH = 3.68, 11.0


@cython.no_gc
@cython.cclass
class Extent(Saved):
    """From `before` at tick `index`, in the direction `sign`, to `after` from tick `end` on.

    Attributes
    ----------
    floor
        It cannot have begun before this tick, since what came earlier has been told.
    sharp, small
        It began with a jump on a walk, which dates it better than any fit; unless that was a small
        one, and has proved to be only a part of a slide.
    first_price, first_level
        The price at `index`, and the level that it reached at once.
    earliest, latest
        A 95% interval for `index`.
    steps
        The index, level and time of each edge within it.
    """

    SAVED = (
        *("floor", "sharp", "index", "end", "before", "after", "first_price", "first_level"),
        *("small", "earliest", "latest", "steps"),
    )

    def __init__(self, sign: float, lead: int) -> None:
        """A start is looked for among the `lead` ticks before the start so far."""
        self.sign, self.lead = sign, lead
        self.before = self.after = self.first_price = self.first_level = 0.0
        self.begin(0, False, 0)

    def loaded(self) -> None:
        require_ticks(self.floor, self.index, self.end, self.earliest, self.latest)
        require(bool(self.steps), "a move has no steps")
        require_steps(self.steps)

    def begin(self, index: int, sharp: bool, floor: int) -> None:
        """A fit must follow."""
        self.index = self.end = self.earliest = self.latest = max(index, floor)
        self.sharp, self.small, self.floor = sharp, True, floor
        self.steps: list[Any] = []

    def take_levels(self, atom: Atom, noise: NoiseModel, timeline: Timeline) -> None:
        """Date and measure it by a faint atom. No fit will then look at its start."""
        self.before = atom.before
        self.after = self.first_level = self.first_price = atom.after
        variance = noise.variance_at((self.before + self.after) / 2)
        step = _cautious(self.size(), variance, timeline.n_ticks - atom.start)
        reach = min(UNIT_STEPS_REACH * variance / max(step * step, 1e-300), timeline.n_ticks)
        self.index = self.end = max(self.index, timeline.oldest())
        self.earliest = max(atom.start - int(reach), self.floor)
        self.latest = max(min(atom.start + int(reach), timeline.n_ticks - 1), self.index)
        self.floor = self.index + 1
        self.steps = [[self.index, self.after, timeline.time_of(self.index)]]

    def gone(self, level: float) -> float:
        return self.sign * (level - self.before)

    def size(self) -> float:
        return self.gone(self.after)

    def is_slide(self) -> bool:
        return 2 * self.gone(self.first_level) < self.size()

    def refit(
        self, window: SlidingPursuit, stop: int, noise: NoiseModel, timeline: Timeline
    ) -> int:
        """Measure it afresh by the ticks before `stop`. Returns where their last step begins."""
        oldest, wanders = max(timeline.oldest(), self.floor - 1), noise.predictors.wanders()
        oldest = max(oldest, window._oldest(), stop - LONGEST_PART)
        variance = noise.step_variance() * (WALKS_VARIANCE if wanders else LEVELS_VARIANCE)
        if not self.steps:
            self.index = self.end = max(self.index, oldest + 1)
        has_start, is_new = self.index > oldest, not self.steps
        # Later ticks sharpen a steady level's whole fit. On a walk, refit only from `end` on.
        afresh = has_start and (is_new or not wanders)
        if afresh:
            self._date(window, oldest, stop, variance, noise)
        fit = window._steps(self.index if afresh else self.end, stop, variance)
        if not fit:
            return stop - 1
        size = self.size()
        if afresh:
            self.index, self.after = self.end, self.first_level = fit[0]
            self.first_price = window._at(self.index)
        for start, level in fit:
            # The level wanders anyway, so a later step counts only if it outruns a third of that.
            chance = THIRD * noise.wander() * sqrt(max(start - self.end, 0))
            if self.sign * (level - self.after) > chance:
                self.end, self.after = start, level
        self.sharp &= is_new or not (self.small and self.is_slide())
        if has_start and not afresh and self.size() > size:
            self._date(window, oldest, self.end + 1, variance, noise)
            self.first_price = window._at(self.index)
        if wanders and not self.sharp:
            self.first_level = self.before
        self._set_steps(window, oldest, timeline)
        if afresh or (has_start and self.size() > size):
            self._set_range(window, max(oldest + 1, self.index - 2 * self.lead), stop, noise)
        return int(fit[len(fit) - 1][0])

    def _date(
        self, window: SlidingPursuit, oldest: int, stop: int, variance: float, noise: NoiseModel
    ) -> None:
        """Take the fit's edge that is nearest to the start so far, or an earlier one that leads up
        to it. A walk has edges everywhere, so its search keeps near until the move has grown.
        """
        memory, wanders = noise.predictors.memory(), noise.predictors.wanders()
        lead, near, last, fit = self.lead, self.lead // 4, stop, []
        if wanders:
            lead, last = 2 * lead if self.steps else near, min(stop, self.index + near)
        if not (self.sharp and memory == 1):
            fit = window._steps(max(oldest, self.index - lead), last, variance)
        starts, levels = [start for start, _ in fit], [level for _, level in fit]
        edges = [
            k
            for k in range(1, 0 if self.sharp else len(fit))
            if self.sign * (levels[k] - levels[k - 1]) > 0
            and (k == len(fit) - 1 or starts[k + 1] > self.index)
            and (not self.steps or starts[k] <= self.end + near)
        ]
        if edges:
            k = min([(abs(starts[edge] - self.index), edge) for edge in edges])[1]
            reached, end = (self.after, self.end) if self.steps else (levels[len(fit) - 1], stop)
            pace = LEADING_PACE * self.sign * (reached - levels[k - 1]) / max(1, end - starts[k])
            surpluses = [
                (self.sign * (levels[k - 1] - levels[j - 1]) - pace * (starts[k] - starts[j]), j)
                for j in range(1, k + 1)
            ]
            start = starts[max(surpluses)[1]]
            # The fit merges a slide's first ticks into the step before, so keep the earlier date.
            slides = wanders or (bool(self.steps) and self.is_slide())
            self.index = min(start, self.index) if slides else start
        since = max([start for start in starts if start < self.index], default=self.index - 1)
        self.before = window._mean(since, self.index, memory)

    def _set_steps(self, window: SlidingPursuit, oldest: int, timeline: Timeline) -> None:
        """Those of the self-stopping pursuit up to the farthest step, and then that one.

        Once its start has left the window, the steps that have left too stay as they were.
        """
        steps = [step for step in self.steps if step[0] <= oldest]
        fit = window._steps(max(self.index, oldest), self.end, None)[1 if steps else 0 :]
        if not (steps or fit) or self.end > oldest:
            fit.append((self.end, self.after))
        steps += [[start, level, timeline.time_of(start)] for start, level in fit]
        steps[len(steps) - 1][1] = self.after
        self.index, self.steps = steps[0][0], limit_steps(steps)

    def _set_range(self, window: SlidingPursuit, first: int, stop: int, noise: NoiseModel) -> None:
        """Span `index`, and the ticks from `first` on that are nearly the likeliest start.

        The likelihood is that of a shift in mean: of the prices by the first step on a steady
        level, and of the price changes by the move's pace, or its jump, on a walk.
        """
        wanders, pace = noise.predictors.wanders(), self.size() / (self.end + 1 - self.index)
        if wanders:
            step, stop = self.gone(self.first_price) if self.sharp else pace, self.end + 1
        else:
            step = self.gone(self.first_level)
            stop = self.steps[1][0] if len(self.steps) > 1 else stop
        variance = noise.variance_at(self.before + self.sign * step / 2)
        self.earliest = self.latest = self.index
        if not (step > 0 and variance > 0):
            return
        best = 0.0
        if not wanders:
            step = _cautious(step, variance, min(stop - self.index, self.lead // 2))
        for has_best in range(2):
            evidence = 0.0  # log likelihood ratio of a start at t to none, times variance / step
            for t in range(stop - 1, first - 1, -1):
                if window._has(t):
                    base = window._at(t - 1) if wanders else self.before
                    evidence += self.sign * (window._at(t) - base) - step / 2
                best = max(best, evidence)
                if has_best and (best - evidence) * step <= PLAUSIBLE * variance:
                    self.earliest, self.latest = min(self.earliest, t), max(self.latest, t)
        if not wanders and self.is_slide():  # a fit dates a slide late, so widen the range back
            self.earliest = max(first, self.earliest - int(min(step / pace, self.lead)))


def _cautious(size: float, variance: float, n_ticks: int) -> float:
    """A step that has just passed looks larger than it is, so take off a standard error."""
    return max(size - float(sqrt(variance / max(n_ticks, 1))), size / 2)
