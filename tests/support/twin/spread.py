"""The size of the errors: their variance, their tails, and their proportion to the price."""

import math

import numpy as np

from support.twin.predictors import MEMORY, OUTLIER, clip

MEMORIES = np.array([7, 50, 250])


class Variance:
    """`averages` are the fast, the medium and the slow one."""

    def __init__(self, variance, count):
        self.averages, self.count = np.full(3, max(variance, 1e-290)), count
        self.last = self.covariation = self.variation = self.share = 0
        self.clustering = 1

    def forecast(self):
        fast, _, slow = self.averages
        lead = max(fast - slow, 0)
        return slow + self.share * max(self.clustering * lead, lead - 0.5 * slow)

    def learn(self, error, deviation, steady):
        fast, _, slow = self.averages / deviation**2
        square = min(error**2, self.cap) * self.forecast() / deviation**2
        self.covariation += (fast - slow) * (square - slow)
        self.variation += (fast - slow) ** 2
        share = 1 if steady else max(1 - 2 * self.clustering, 1 / 3)
        self.add(share * (error - self.last) ** 2 / 2 + (1 - share) * error**2, [1, 1, 1])
        self.last = error

    def add(self, square, to):
        self.averages += self.gains * to * (min(square, self.cap) * self.forecast() - self.averages)

    def start_afresh(self, activity):
        self.averages[2], self.count = self.averages[1], min(self.count, MEMORIES[1] / 4 / activity)

    def recalibrate(self, activity, age, ticks, share):
        self.covariation /= 1 + ticks / MEMORY
        self.variation /= 1 + ticks / MEMORY
        self.clustering = clip((self.covariation + 1) / (self.variation + 1), 0, 1)
        self.count += ticks
        _, medium, slow = self.averages
        if medium * share > 2.5 * slow or slow > 2.5 * medium:
            self.start_afresh(activity)
        self.averages[2] = max(self.averages[2], 1e-290)
        self.cap, self.share = OUTLIER**2 / activity, share
        counts = np.array([age, age, self.count + ticks / 2])
        self.gains = np.maximum(activity / MEMORIES, 1 / (counts + 1))


class Tails:
    """`means` are of the errors' second to fourth powers, and of their average's square."""

    def __init__(self, count):
        self.means, self.count, self.clip = np.array([1, 0, 3, 1 / 40]), count, 10
        self.bursts, self.n_outcomes = 0.15, 24
        self.forget_move()

    def forget_move(self):
        self.waiting, self.average = [], 0

    def add(self, error):
        error = clip(error, -self.clip, self.clip)
        self.average += 2 / 41 * (error - self.average)
        self.waiting.append([error**2, error**3, error**4, self.average**2])

    def recalibrate(self, activity, calm, counting):
        self.clip, n = 10 / math.sqrt(activity), len(self.waiting)
        if calm or n > min(self.count / 4, 100 / activity if counting else 100):
            self.count = max(min(self.count + n, 2 * MEMORY), n)
            self.means += (np.sum(self.waiting, axis=0) - n * self.means) / self.count
            self.waiting = []

    def learn_outcome(self, burst):
        self.n_outcomes = min(self.n_outcomes + 1, 48)
        self.bursts += (burst - self.bursts) / self.n_outcomes

    def kurtosis(self):
        found = self.means[2] / max(self.means[0], 0.25) ** 2 - 3 - 2 * math.sqrt(24 / self.count)
        return clip(found, 0, self.count / 20)

    def skewness(self, kurtosis):
        size = abs(self.means[1]) - 2 * math.sqrt((6 + 10 * kurtosis) / self.count)
        return math.copysign(clip(size, 0, math.sqrt(kurtosis + 2)), self.means[1])


class Proportion:
    def __init__(self):
        self.reference = self.count = self.products = self.squares = 0
        self.factor, self.presumed, self.means, self.offset = 1, True, np.zeros(2), 0

    def at(self, x, level):
        x, level = x + self.offset, level + self.offset
        if level * self.reference <= 0:
            return self.factor
        return max(min((abs(x) + abs(level)) / 2, 2 * abs(level)), self.least) / abs(self.reference)

    def learn(self, level, deviation, wanders):
        self.factor = clip(self.at(level, level), 1e-9, 1e9)
        signed = level + self.offset
        level, deviation, self.reference = abs(signed), deviation * self.factor, 0
        if not level > 4 * deviation > 0:
            self.presumed, self.products = False, self.products / 2
            return
        self.presumed &= bool(self.count or level > 16 * deviation)
        price, noise = news = np.log([level, deviation]) - self.means
        if self.count:
            self.products += price * noise - self.products / 128
            self.squares += price**2 - self.squares / 128
        self.count = min(self.count + 1, 16)
        self.means += news / self.count
        if (
            wanders
            and (self.presumed or self.count >= 8)
            and (self.products + 0.25 * self.presumed) / (self.squares + 0.25) > 0.5
        ):
            self.reference, self.least = signed / self.factor, 4 * deviation
