"""What is learnt from the ticks' times, which are in microseconds."""

import math
from collections import Counter

from support.twin.predictors import MEMORY, OUTLIER, clip
from support.twin.profiles import DAY, OUTLYING, WEEK, Cycle, Profile

QUARTER = 900_000_000
QUIETEST = 0.4


class Seasonality:
    """Pauses are known by their octave."""

    def __init__(self):
        self.daily, self.weekly = Profile(DAY, 1, 60), Profile(WEEK, 4, 60)
        self.factors, self.counts = {}, Counter()
        self.size = self.count = self.commonest = 0
        self.waiting = []  # changes, each with the size from which it is an outlier

    def factor(self, k):
        seen = [shorter for shorter in self.factors if 0 < shorter < k or shorter == k]
        return self.factors[max(seen)] * 2 ** ((k - max(seen)) / 4) if seen else 1

    def evident_factor(self, k):
        margin = 1.5 / math.sqrt(self.counts[k] + 2) if self.counts[k] else 0
        return clip(1, self.factor(k) - margin, self.factor(k) + margin)

    def reopens(self, pause):
        return pause > QUARTER and pause.bit_length() >= self.commonest + 2

    def at(self, quarter, pause):
        factor = 1
        if pause is not None:
            factor = self.evident_factor(pause.bit_length())
            factor += abs(factor - 1) * 2 / (self.counts[pause.bit_length()] + 2)
        if pause is None or not self.reopens(pause):
            factor *= max(self.daily.ratio_at(quarter), QUIETEST) * self.weekly.ratio_at(quarter)
        return max(factor, QUIETEST)

    def add(self, change, scale, pause):
        self.waiting.append((change, OUTLYING * self.size * scale if self.size else math.inf))
        self.pause = pause

    def can_wait(self, pause):
        if not self.waiting or (k := pause.bit_length()) != self.pause.bit_length():
            return False
        return len(self.waiting) < min(16, self.counts[k] / 16)

    def learn(self, quarter, mean_pause):
        ratios = [x / self.size for x, outlier in self.waiting if self.size and x <= outlier]
        if ratios:
            self.learn_ratio(sum(ratios) / len(ratios), len(ratios), quarter, self.pause)
        self.count += len(self.waiting)
        gain = max(1 / self.count, min(mean_pause / WEEK / QUARTER, 0.01))
        self.size += gain * sum(min(each) - self.size for each in self.waiting)
        self.waiting = []

    def learn_ratio(self, ratio, n, quarter, pause):
        k = pause.bit_length()
        factor = self.factor(k) if self.counts[k] else min(self.factor(k), max(1, OUTLIER * ratio))
        self.counts[k] += n
        self.factors[k] = factor + n * (ratio - factor) / min(self.counts[k] + 2, MEMORY)
        self.commonest = max(self.commonest, k, key=self.counts.__getitem__)
        if not self.reopens(pause):
            ratio /= max(self.evident_factor(k), QUIETEST)
            self.weekly.add(quarter, ratio / max(self.daily.ratio_at(quarter), QUIETEST) - 1, n)
            self.daily.add(quarter, ratio - 1, n)

    def clock_change(self):
        if self.daily.clock_change() and self.weekly.explained() > self.daily.explained():
            self.daily.forget_clock_change()
        return self.daily.clock_change()


class Clock:
    """A tick is learnt from at the next. Pauses are under a week."""

    def __init__(self):
        self.seasonality, self.daily, self.weekly = Seasonality(), Cycle(DAY), Cycle(WEEK)
        self.time = self.pause = None
        self.shift = self.price = self.level = self.mean_pause = self.n_pauses = 0
        self.scale = 1

    def place(self, time):
        return time // QUARTER + self.shift, time % QUARTER / QUARTER

    def n_cycles(self):
        return (self.daily.share == 1) + (self.weekly.share == 1)

    def read(self, x, time, activity):
        """Returns the price less its cycles."""
        if self.pause is not None:
            self.add(activity)
        self.pause = None if self.time is None else time - self.time
        if not (self.seasonality.can_wait(self.pause) and time // QUARTER == self.time // QUARTER):
            self.learn()
            self.scale = self.seasonality.at(self.place(time)[0], self.pause)
        level = x - (self.daily.at(*self.place(time)) + self.weekly.at(*self.place(time)))
        if x == self.price or abs(level - self.level) < abs(x - self.price) / 256:
            level = self.level
        self.change, self.price, self.time, self.level = abs(level - self.level), x, time, level
        return level

    def add(self, activity):
        self.n_pauses += 1
        gain = max(1 / self.n_pauses, min(self.mean_pause / (4 * WEEK * QUARTER), 1 / 64))
        self.mean_pause += gain * (self.pause - self.mean_pause)
        quarter, fraction = self.place(self.time)
        self.weekly.add(quarter, self.price - self.daily.at(quarter, fraction))
        self.daily.add(quarter, self.price)
        self.seasonality.add(self.change, max(self.scale, 1) / activity, self.pause)

    def learn(self):
        if self.seasonality.waiting:
            self.seasonality.learn(self.place(self.time)[0], self.mean_pause)
        if shift := (self.daily if self.daily.share else self.seasonality).clock_change():
            self.shift = clip(self.shift + shift, -4, 4)
            self.seasonality.daily.forget_clock_change()
            self.daily.forget_clock_change()
