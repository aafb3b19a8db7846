"""The noise model."""

import math

from support.twin.predictors import OUTLIER, Predictors, Trend, clip
from support.twin.spread import Proportion, Tails, Variance


class Noise:
    def __init__(self, first, t, variance, activity, white, binary):
        self.white, self.age, self.ticks = white, 4 / activity, 0
        self.predictors, self.trend = Predictors(first, white or binary), Trend(first, t)
        self.variance, self.tails = Variance(variance / (1 + white), self.age), Tails(self.age)
        self.proportion, self.never_steady = Proportion(), False
        self.binary, self.whole, self.counting, self.squares, self.events = True, True, False, 1, 1

    def count(self, x, level):
        if self.whole:
            self.whole, kept = x >= 0 and abs(x - round(x)) < 1e-9, 1 - (x > 0) / 250
            self.squares = kept * self.squares + (x - level) ** 2
            self.events = kept * self.events + max(x, 0)

    def rate_and_dispersion(self):
        n = min(self.predictors.count, 4000)
        rate = (max(self.predictors.mean, 0) * n + 0.5) / (n + 1)
        return rate, 1 - rate if self.binary else max(self.squares / self.events, 1 - rate)

    def skewness(self):
        rate, dispersion = self.rate_and_dispersion()
        return (2 * dispersion - 1) / math.sqrt(rate * dispersion)

    def plain_deviation(self):
        variance = self.variance.forecast() * self.predictors.uncertainty()
        return math.sqrt(variance + (self.trend.drift / 16) ** 2)

    def deviation(self, x, scale):
        return self.plain_deviation() * scale * self.proportion.at(x, self.predictors.prediction())

    def error(self, x, deviation):
        return clip((x - self.predictors.prediction()) / deviation, -1e12, 1e12)

    def is_outlier(self, error):
        return error**2 > self.variance.cap

    def learn(self, x, scale, factor=1):
        deviation = self.deviation(x, scale) * factor
        error = self.error(x, deviation)
        self.variance.learn(error, self.plain_deviation(), not self.predictors.wanders())
        self.tails.add(error)
        self.count(x, self.predictors.mean)
        if not self.white:
            self.predictors.score(x, deviation, self.variance.cap)
        self.predictors.follow(x, 1 - scale**-2 if scale > 2 else 0)
        self.ticks += 1
        self.advance()

    def advance(self):
        self.predictors.shift(self.trend.drift)

    def learn_spikes(self, size, x, scale):
        if self.counting:
            self.count(math.floor(min(size, self.variance.cap**0.5 * self.plain_deviation())), 0)
        size = min(size, OUTLIER * abs(x - self.predictors.prediction()))
        self.variance.add((size / self.deviation(x, scale)) ** 2, [1, 1, 0])

    def restart(self, prices, start, sign):
        self.tails.forget_move()
        self.variance.last, self.predictors.last, old = 0, prices[-1], self.predictors.level()
        self.set_level(prices, start)
        if len(prices) - start <= 6:
            self.trend.level += self.predictors.level() - old
            if self.predictors.steady:
                self.predictors.sums |= self.predictors.calm_sums
                self.variance.gains[0] = 0.5
        if sign * self.trend.drift < 0:
            self.trend.drop()
            self.predictors.forget()
        self.advance()

    def forget(self, activity):
        if not self.white:
            self.predictors.forget()
        self.variance.start_afresh(activity)

    def set_level(self, prices, start):
        memory = self.predictors.memory()
        n = min(len(prices) - start, memory)
        level = prices.mean(start, len(prices), memory) + self.trend.drift * (n - 1) / 2
        self.predictors.restart(level, max(1, n / 2))

    def recalibrate(self, t, activity, calm, share, binary):
        self.age += self.ticks
        predictors, self.binary = self.predictors, binary
        if not self.white:
            if self.counting:
                predictors.sums["smoothed"] = predictors.sums["steady"]
            if t >= self.trend.start + 32:
                self.end_span(t)
            loss, steady = predictors.loss(), predictors.steady
            trends = self.never_steady or bool(self.trend.drift)
            predictors.choose(self.age, self.ticks, trends, self.tails.kurtosis())
            if calm:
                predictors.note_calm()
            if predictors.steady != steady:
                self.variance.averages *= (predictors.loss() + 4) / (loss + 4)
        self.variance.recalibrate(
            activity, self.age, self.ticks, share if predictors.wanders() else 1
        )
        self.tails.recalibrate(activity, calm, self.counting)
        few = self.whole and predictors.mean < 4 * self.squares / self.events
        self.ticks, self.counting = 0, predictors.steady and (binary or few)
        if self.counting:
            variance = math.prod(self.rate_and_dispersion()) * (1 - predictors.correlation**2)
            self.variance.averages[:], self.variance.gains[:] = variance, 0
            self.variance.cap = (OUTLIER * (1 + abs(self.skewness()))) ** 2

    def end_span(self, t):
        level, trended = self.predictors.level(), bool(self.trend.drift)
        deviation = math.sqrt(self.variance.averages[0])
        self.proportion.learn(level, deviation, self.predictors.wanders())
        self.trend.learn(level, t)
        if self.predictors.steady:
            self.trend.drop()
        if trended != bool(self.trend.drift):
            self.predictors.forget()
            self.tails.means[3] = 1 / 40

    def usual_variance(self):
        last = self.predictors.last
        return self.variance.averages[2] * self.proportion.at(last, last) ** 2

    def step_variance(self):
        kept = 1 - self.predictors.correlation * self.predictors.steady
        recent = self.variance.forecast() / self.variance.averages[2]
        variance = self.usual_variance() * (1 if self.predictors.wanders() else recent) / kept**2
        return max(variance, self.counting / 8)

    def wander(self):
        return self.predictors.level_gain() * math.sqrt(self.usual_variance())
