"""The level: its two predictors, and its trend."""

import math

OUTLIER, MEMORY, THIRD = 4.6, 2000, 1 / 3


def clip(x, low, high):
    return max(low, min(x, high))


class Predictors:
    def __init__(self, first, steady):
        self.last = first
        self.forget(steady)

    def forget(self, steady=False):
        self.steady, self.gain, self.correlation = steady, 1, 0
        self.sums = dict.fromkeys(
            ["steady", "smoothed", "products", "squares", "gains", "weight"], 0
        )
        self.note_calm()
        self.restart(self.last, 1)

    def note_calm(self):
        self.calm_sums = dict(list(self.sums.items())[:4])

    def restart(self, level, count):
        self.mean, self.smoothed, self.count, self.derivative = level, level, count, 0

    def shift(self, amount):
        self.mean, self.smoothed, self.last = (
            x + amount for x in (self.mean, self.smoothed, self.last)
        )

    def level(self):
        return self.mean if self.steady else self.smoothed

    def level_gain(self):
        return 1 / 4000 if self.steady else self.gain

    def wanders(self):
        return self.level_gain() >= 0.25

    def memory(self):
        return int(max(1, 2 / self.level_gain() - 1))

    def prediction(self):
        return self.level() + self.steady * self.correlation * (self.last - self.level())

    def uncertainty(self):
        unsure = max(1 / self.count - self.level_gain(), 0)
        return 1 + (1 - self.steady * self.correlation) * unsure

    def loss(self):
        return self.sums["steady" if self.steady else "smoothed"]

    def score(self, x, deviation, cap):
        now, before = (x - self.mean) / deviation, (self.last - self.mean) / deviation
        miss, slope = (x - self.smoothed) / deviation, self.derivative / deviation
        self.sums["steady"] += min((now - self.correlation * before) ** 2, cap)
        self.sums["smoothed"] += min(miss**2, cap)
        if (square := (now**2 + before**2) / 2) <= cap:
            self.sums["products"] += now * before
            self.sums["squares"] += square
        if max(miss**2, slope**2) <= cap:
            self.sums["gains"] += slope * (slope * self.gain + miss)
            self.sums["weight"] += slope**2

    def follow(self, x, least_gain):
        self.count += 1
        gain, miss = max(self.gain, 1 / self.count, least_gain), x - self.smoothed
        self.mean += max(1 / self.count, 1 / 4000) * (x - self.mean)
        self.smoothed, self.last = x - (1 - gain) * miss, x
        self.derivative = (1 - gain) * self.derivative + miss

    def choose(self, age, ticks, trends, kurtosis):
        sums = self.sums
        found = sums["products"] / sums["squares"] if sums["squares"] else 0
        self.correlation = min(found, 0.85) if found * math.sqrt(min(age, MEMORY)) > 3 else 0
        best, margin = (sums["gains"] + 1) / (sums["weight"] + 1), 1 / math.sqrt(sums["weight"] + 1)
        self.gain = clip(clip(1, best - margin, best + margin), 0.04, 1.5)
        allowed = OUTLIER**2 * min(1, age / 200) * (1 + kurtosis) if self.steady else -2
        self.steady = sums["steady"] - sums["smoothed"] < allowed and found <= 0.85 and not trends
        self.sums = {name: total / (1 + ticks / MEMORY) for name, total in sums.items()}


class Trend:
    def __init__(self, level, t):
        self.start, self.level = t, level
        self.drop()

    def drop(self):
        self.drift = self.slope = self.count = 0

    def learn(self, level, t):
        slope = (level - self.level) / (t - self.start)
        self.start, self.level = t, level
        if not (self.slope and THIRD < slope / self.slope < 3):
            self.drop()
        self.count = min(self.count + 1, 16)
        self.slope += (slope - self.slope) / self.count
        self.drift = self.slope if self.count >= 8 else 0
