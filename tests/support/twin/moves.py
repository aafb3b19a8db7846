"""A move, as the pursuit dates and measures it."""

import math

from support.twin.predictors import THIRD, Predictors


def limited(steps):
    return steps if len(steps) <= 32 else [steps[0], *steps[-31:]]


class Move:
    """`reported` is the episode as it was last given. `carried` has what led up to it untold."""

    def __init__(self, sign, settle):
        self.sign, self.settle, self.open, self.passed_at = sign, settle, False, 0
        self.reported = self.carried = None

    def begin(self, index, sharp, floor):
        self.index = self.end = max(index, floor)
        self.sharp, self.floor, self.steps = sharp, floor, []

    def take_levels(self, before, after, oldest):
        self.before, self.after, self.first_level, self.first_price = before, after, after, after
        self.index = self.end = max(self.index, oldest)
        self.floor, self.steps = self.index + 1, [(self.index, after)]

    def gone(self, level):
        return self.sign * (level - self.before)

    def size(self):
        return self.gone(self.after)

    def is_slide(self):
        return 2 * self.gone(self.first_level) < self.size()

    def pace(self, t, price):
        if not self.open or t < self.index:
            return 0
        if t == self.index:
            return self.gone(price)
        return max(0, self.sign * (price - self.first_price) / (t - self.index))

    def has_paused(self, atom, t, share=1):
        return atom.start - self.passed_at > share * (t + 1 - atom.start)

    def close(self):
        self.open, self.passed_at = False, max(self.passed_at, self.end)

    def note_told(self, level, t):
        self.told, self.untold, self.resumed, self.passed_at = level, False, False, t

    def is_extended(self, level):
        least = 0 if self.resumed else THIRD * self.gone(self.told)
        return self.untold and self.sign * (level - self.told) > least

    def is_undone(self, level):
        return min(self.gone(level), self.size()) <= THIRD * max(self.size(), self.gone(self.told))

    def has_settled(self, t, level, wander):
        fallen_back = 0 < wander < self.sign * (self.after - level)
        return t >= max(self.end, self.passed_at) + self.settle // (1 + fallen_back)

    def refit(self, prices, stop, now, noise, white):
        """Returns the first tick of the last step."""
        oldest = max(now + 1 - prices.window, self.floor - 1, prices.oldest(), stop - 4096)
        predictors, is_new = noise.predictors if noise else Predictors(0, white), not self.steps
        self.memory, self.wanders = predictors.memory(), predictors.wanders()
        variance = noise.step_variance() * (THIRD if self.wanders else 2) if noise else 0
        if is_new:
            self.index = self.end = max(self.index, oldest + 1)
        has_start = self.index > oldest
        if afresh := has_start and (is_new or not self.wanders):
            self.date(prices, oldest, stop, variance)
        if fit := prices.steps(self.index if afresh else self.end, stop, variance):
            size = 0 if afresh else self.size()
            if afresh:
                self.index, self.after = self.end, self.first_level = fit[0]
                self.first_price = prices[self.index]
                self.first_level = self.after
            for start, level in fit:
                chance = (
                    THIRD * noise.wander() * math.sqrt(max(start - self.end, 0)) if noise else 0
                )
                if self.sign * (level - self.after) > chance:
                    self.end, self.after = start, level
            self.sharp &= is_new or not (self.small and self.is_slide())
            if has_start and not afresh and self.size() > size:
                self.date(prices, oldest, self.end + 1, variance)
                self.first_price = prices[self.index]
            if self.wanders and not self.sharp:
                self.first_level = self.before
            self.set_steps(prices, oldest)
        self.farthest = self.after
        return fit[-1][0] if fit else stop - 1

    def date(self, prices, oldest, stop, variance):
        near, fit = self.settle // 4, []
        lead = self.settle if not self.wanders else 2 * self.settle if self.steps else near
        if not (self.sharp and self.memory == 1):
            last = min(stop, self.index + near) if self.wanders else stop
            fit = prices.steps(max(oldest, self.index - lead), last, variance)
        starts, levels = [start for start, _ in fit], [self.sign * level for _, level in fit]
        edges = [
            k
            for k in range(1, len(fit))
            if levels[k] > levels[k - 1]
            and [*starts, math.inf][k + 1] > self.index
            and (not self.steps or starts[k] <= self.end + near)
        ]
        if edges and not self.sharp:
            k = min(edges, key=lambda edge: abs(starts[edge] - self.index))
            reached, end = (self.sign * self.after, self.end) if self.steps else (levels[-1], stop)
            pace = 0.25 * (reached - levels[k - 1]) / max(1, end - starts[k])
            first = max(range(k, 0, -1), key=lambda j: pace * starts[j] - levels[j - 1])
            slides = self.wanders or (self.steps and self.is_slide())
            self.index = min(starts[first], self.index) if slides else starts[first]
        since = max((start for start in starts if start < self.index), default=self.index - 1)
        self.before = prices.mean(since, self.index, self.memory)

    def set_steps(self, prices, oldest):
        steps = [step for step in self.steps if step[0] <= oldest]
        steps += prices.steps(max(self.index, oldest), self.end, None)[bool(steps) :]
        if not steps or self.end > oldest:
            steps.append((self.end, self.after))
        self.steps = limited([*steps[:-1], (steps[-1][0], self.after)])
        self.index = self.steps[0][0]
