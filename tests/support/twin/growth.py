"""The noise model's trend, and its noise in proportion to the price."""

import math


class Trend:
    def __init__(self, level, t):
        self.start, self.level, self.bends = t, level, 0
        self.drop()

    def drop(self):
        self.drift = self.slope = self.count = self.off_trend = 0

    def change_to(self, slope):
        if 0.5 < slope / self.drift < 2:
            self.drift, self.slope, self.count, self.off_trend = slope, slope, 8, 0
            self.bends += 1
        else:
            self.drop()

    def learn(self, level, t, wander):
        slope, error = (level - self.level) / (t - self.start), wander / math.sqrt(32)
        self.start, self.level = t, level
        off_trend = self.drift and abs(slope - self.slope) > 3 * error
        off_trend *= math.copysign(1, slope - self.slope)
        if off_trend and off_trend == self.off_trend:
            self.change_to(slope)
            return
        if self.drift:
            self.off_trend = off_trend
        elif not (self.slope and 1 / 3 < slope / self.slope < 3):
            self.count = 0
        self.count = min(self.count + 1, 64)
        self.slope += 0 if off_trend else (slope - self.slope) / self.count
        lasts = self.count >= 8 and abs(self.slope) * math.sqrt(self.count) > 5 * error
        self.drift = self.slope if lasts else 0


class Proportion:
    """`level` is the price at which the variance holds, or 0 if it holds at any."""

    def __init__(self):
        self.level = self.price = self.noise = self.count = self.products = self.squares = 0

    def learn(self, level, deviation):
        if abs(level) <= 4 * deviation:
            self.level, self.products = 0, self.products / 2
            return
        price, noise = math.log(abs(level)) - self.price, math.log(deviation) - self.noise
        if self.count:
            self.products += price * noise - self.products / 128
            self.squares += price**2 - self.squares / 128
        self.count = min(self.count + 1, 16)
        self.price += price / self.count
        self.noise += noise / self.count
        self.level = (self.level or level) if self.products >= (self.squares + 0.1) / 2 else 0

    def scale(self, x, level):
        return min(max((abs(x) + abs(level)) / 2 / abs(self.level), 0.25), 4) if self.level else 1

    def follow(self, level, deviation):
        self.level *= level * self.level > 0 and abs(level) > 4 * deviation
        ratio = min(max(level / self.level, 0.5), 2) if self.level else 1
        self.level *= ratio
        return ratio
