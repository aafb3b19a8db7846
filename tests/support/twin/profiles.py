"""Means by the time of day or of the week. Times are counted in quarter-hours."""

import numpy as np

from support.twin.predictors import MEMORY, OUTLIER, clip

DAY, WEEK, OUTLYING = 96, 672, 1.25 * OUTLIER


class Profile:
    def __init__(self, quarters, prior, memory):
        self.width, self.prior, self.memory = 4 if quarters == WEEK else 1, prior, memory
        self.size = quarters // self.width
        self.means, self.counts = np.zeros(self.size), np.zeros(self.size)
        self.visit, self.values, self.evidence = 0, [], {4: 0, -4: 0}
        self.squares = self.products = self.predicted_squares = self.n_judged = 0

    def add(self, quarter, value, n=1):
        if quarter // self.width != self.visit and self.values:
            self.end_visit(sum(self.values) / len(self.values))
            self.values = []
        self.visit = quarter // self.width
        self.values += [value] * n

    def end_visit(self, seen):
        self.judge(seen, 1, 0)
        self.learn(seen, 1)

    def slots(self, n, shift=0):
        return (self.visit + shift - np.arange(n)) % self.size

    def mean(self):
        return self.means.sum() / max(np.count_nonzero(self.counts), 1)

    def learn(self, seen, n):
        slots = self.slots(n)
        self.counts[slots] = count = min(self.counts[slots[0]] + 1, self.memory)
        self.means[slots] += (seen - self.means[slots].sum()) / (count + self.prior) / n

    def judge(self, seen, n, usual):
        if not (count := self.counts[self.visit % self.size]):
            return
        predicted = self.means[self.slots(n)].sum()
        for shift in self.evidence if self.width == 1 and 0 < self.loss() < self.squares else ():
            gain = (seen - predicted) ** 2 - (seen - self.means[self.slots(n, shift)].sum()) ** 2
            gain = clip(gain / (2 * self.loss() / self.n_judged), -3.2, 3.2)
            self.evidence[shift] = max(0, self.evidence[shift] + gain)
        seen, kept = seen - usual, 1 - 1 / MEMORY
        predicted = (predicted - usual) * (1 if self.prior else count / (count + 2))
        self.n_judged = self.n_judged * kept + 1
        self.squares = self.squares * kept + seen**2
        self.products = self.products * kept + seen * predicted
        self.predicted_squares = self.predicted_squares * kept + predicted**2

    def loss(self):
        return self.squares - 2 * self.products + self.predicted_squares

    def explained(self):
        return 1 - self.loss() / self.squares if self.squares else 0

    def clock_change(self):
        shift = 4 if self.evidence[4] > self.evidence[-4] else -4
        return shift if self.evidence[shift] >= 16 else 0

    def forget_clock_change(self):
        self.evidence = {4: 0, -4: 0}

    def ratio_at(self, quarter):
        slot = quarter // self.width % self.size
        if not self.counts[slot] or self.products <= 0:
            return 1
        weight = min(1, self.products / (self.predicted_squares + 4 * self.squares / self.n_judged))
        return 1 + weight * ((1 + self.means[slot]) / max(1 + self.mean(), 0.1) - 1)


class Cycle(Profile):
    """Its means are of the change into each slot."""

    def __init__(self, quarters):
        super().__init__(quarters, 0, 14)
        self.share = self.scatter = self.last_visit = self.last_seen = self.last_count = 0
        self.outliers = {}

    def at(self, quarter, fraction):
        if not self.share:
            return 0
        slot, levels = quarter // self.width % self.size, (self.means - self.means.mean()).cumsum()
        level = levels[slot] - levels.mean()
        if self.last_count >= 3:
            slope = sorted([self.means[slot], self.means[(slot + 1) % self.size], 0])[1]
            place = (quarter % self.width + fraction) / self.width - 0.5 + 0.5 / self.last_count
            level += place * slope
        return self.share * level

    def end_visit(self, seen):
        n = self.visit - self.last_visit
        if self.last_count and n < self.size and n > 0:
            self.take_change(seen - self.last_seen, n)
        self.last_visit, self.last_seen, self.last_count = self.visit, seen, len(self.values)
        self.move_share(n)

    def move_share(self, n):
        useful = self.explained() > (0 if self.share else max(0.03, 20 / (self.n_judged + 1)))
        step = clip(n * self.width, 1, DAY / 8) / DAY
        self.share = clip(self.share + (step if useful else -step), 0, 1)

    def take_change(self, change, n):
        slot, usual, side = self.visit % self.size, n * self.mean(), 0
        miss, limit = change - self.means[self.slots(n)].sum(), OUTLYING * self.scatter
        if self.counts[slot]:
            side = np.sign(miss) if abs(miss) > limit and self.n_judged else 0
            self.scatter += (abs(miss) - self.scatter) / min(self.n_judged + 1, DAY)
        if not side or abs(change - usual) <= limit:
            self.judge(change, n, usual)
        if recurs := side and side == self.outliers.get(slot):
            self.counts[slot] = 1
        if recurs or not side:
            self.learn(change, n)
        self.outliers[slot] = side


class Season(Cycle):
    """Of a whole number of ticks, under 672."""

    def __init__(self, ticks):
        super().__init__(ticks)
        self.price = self.level = self.change = self.predicted = 0

    def read(self, x, t):
        self.add(t, x)
        level = x - self.at(t, 0)
        if x != self.price and abs(level - self.level) >= abs(x - self.price) / 256:
            self.level = level
        self.price = x
        return self.level

    def judge(self, seen, n, usual):
        if self.counts[self.visit % self.size]:
            kept = max(0, 1 - 8 * n / self.size)
            self.change = kept * self.change + seen - usual
            self.predicted = kept * self.predicted + self.means[self.slots(n)].sum() - usual
            kept = 1 - n / (14 * self.size)
            self.n_judged = self.n_judged * kept + 1
            self.products = self.products * kept + self.change * self.predicted
            self.predicted_squares = self.predicted_squares * kept + self.predicted**2

    def move_share(self, n):
        if self.predicted_squares:
            step, slope = min(8 * n / self.size, 1), self.products / self.predicted_squares
            self.share = clip(clip(slope / 0.9, self.share - step, self.share + step), 0, 1)
