"""The noise model."""

import math

from streamstep.detection import calibration
from support.twin.growth import Proportion, Trend

OUTLIER = 4.6
GAINS = [0.04, 0.12, 0.25, 0.45, 0.7, 1.0]
DECAY = 1 - 1 / 2000


class Noise:
    """Predicts each tick and its variance."""

    def __init__(self, first, t, variance, activity, white):
        self.white, self.last, self.age, self.ticks, self.unseen = white, first, 4 / activity, 0, 0
        self.model = "steady" if white else 1.0
        self.losses = dict.fromkeys(["steady", *GAINS], 0.0)
        self.correlation = self.products = self.squares = self.covariation = self.variation = 0.0
        self.forecast = self.fast = self.medium = self.slow = self.calm = variance / (1 + white)
        self.slow_count = self.age
        self.trend, self.proportion, self.now, self.scale = Trend(first, t), Proportion(), t, 1
        self.restart(first, 1)

    def start_afresh(self):
        self.model, self.products, self.squares = 1.0, 0, 0
        self.losses = dict.fromkeys(self.losses, 32.0) | {"steady": 32 + OUTLIER**2}
        self.restart(self.last, 1)

    def expect(self, t, x):
        self.scale = self.proportion.scale(x, self.prediction())
        if self.trend.drift:
            rise, self.now = self.trend.drift * (t - self.now), t
            self.levels = {model: level + rise for model, level in self.levels.items()}
            self.last += rise

    def restart(self, level, count):
        self.levels, self.count = dict.fromkeys(self.losses, level), count

    def gain(self, model=None):
        return 1 / 4096 if (model or self.model) == "steady" else model or self.model

    def wanders(self):
        return self.gain() >= 0.25

    def memory(self):
        return int(2 / self.gain() - 1)

    def prediction(self, model=None):
        level = self.levels[model := model or self.model]
        return level + self.correlation * (self.last - level) if model == "steady" else level

    def uncertainty(self):
        weight = 1 - self.correlation if self.model == "steady" else 1
        return 1 + weight * max(0, 1 / self.count - self.gain()) + self.unseen * self.gain() ** 2

    def deviation(self):
        return math.sqrt(self.forecast * self.uncertainty() + (self.trend.drift / 16) ** 2)

    def volatility_ratio(self):
        return max(1, self.deviation() / math.sqrt(self.calm)) if self.wanders() else 1

    def learn(self, x, pending):
        miss, variance = x - self.prediction(), (self.scale * self.deviation()) ** 2
        by_change = self.white or (pending and not self.wanders())
        self.learn_square((x - self.last) ** 2 / 2 if by_change else miss**2 / self.uncertainty())
        if not (pending or self.white):
            for model, loss in self.losses.items():
                square = (x - self.prediction(model)) ** 2 / variance
                self.losses[model] = loss * DECAY + min(square, self.cap)
            now, before = x - self.levels["steady"], self.last - self.levels["steady"]
            if (size := (now**2 + before**2) / 2 / variance) <= self.cap:
                self.products = self.products * DECAY + now * before / variance
                self.squares = self.squares * DECAY + size
        self.count += 1
        for model, level in self.levels.items():
            self.levels[model] += max(self.gain(model), 1 / self.count) * (x - level)
        self.last, self.ticks, self.unseen = x, self.ticks + 1, 0
        return max(-1e12, min(miss / math.sqrt(variance), 1e12))

    def learn_square(self, square):
        square = min(square / self.scale**2, self.cap * self.forecast)
        scale = max(self.usual, self.deviation() ** 2)
        lead = (self.fast - self.slow) / scale
        self.covariation = self.covariation * DECAY + lead * (square - self.slow) / scale
        self.variation = self.variation * DECAY + lead**2
        self.fast += self.rates[0] * (square - self.fast)
        self.medium += self.rates[1] * (square - self.medium)
        self.slow += self.rates[2] * (square - self.slow)
        lead = self.fast - self.slow
        blend = self.slow + self.weight * (max(lead, 0) if self.white else lead)
        self.forecast = max(blend, calibration.LEAST_RECENT * self.fast)

    def choose(self, warned):
        found = self.products / self.squares if self.squares else 0
        self.correlation = min(found, 0.85) if found * math.sqrt(min(self.age, 2000)) > 3 else 0
        losses, old = self.losses, self.model
        best = min(reversed(GAINS), key=losses.get)
        behind = (losses["steady"] - losses[best]) / min(1, self.age / 200)
        if old == "steady":
            steady = warned or behind < OUTLIER**2
        else:
            steady = losses["steady"] + 2 < losses[1.0] and behind < OUTLIER**2 / 2
        if steady and found <= 0.85 and not self.trend.drift:
            self.model = "steady"
        elif old == "steady" or losses[old] >= 1.03 * losses[best]:
            self.model = best
        self.rescale((losses[self.model] + 4) / (losses[old] + 4))

    def rescale(self, factor):
        for name in ("forecast", "fast", "medium", "slow", "calm"):
            setattr(self, name, getattr(self, name) * factor)

    def end_span(self, t):
        level, trended, self.now = self.levels[self.model], bool(self.trend.drift), t
        self.proportion.learn(level, math.sqrt(self.fast))
        self.trend.learn(level, t, self.gain() * math.sqrt(self.usual))
        if self.model == "steady":
            self.trend.drop()
        if trended != bool(self.trend.drift):
            self.start_afresh()

    def review(self, t, activity, warned):
        self.age += self.ticks
        self.slow_count += self.ticks
        if not self.white:
            if t >= self.trend.start + 32:
                self.end_span(t)
            growth = self.proportion.follow(self.levels[self.model], math.sqrt(self.fast))
            self.rescale(growth**2)
            self.calm /= growth
            self.choose(warned)
        self.weight = min(1, max(0, (self.covariation + 1) / (self.variation + 1)))
        shift = 1 + 7 / math.sqrt(50)
        if self.medium > shift * self.slow or self.slow > shift * self.medium:
            self.slow, self.slow_count = self.medium, min(self.slow_count, 12 / activity)
        share = min(1, self.ticks * max(activity / 500, 1 / self.age))
        self.calm = min(self.calm + share * (self.medium - self.calm), shift * self.slow)
        self.rates = [max(activity / memory, 1 / (self.age + 1)) for memory in (12, 50)]
        self.rates.append(max(activity / 1000, 1 / (self.slow_count + 1 + self.ticks / 2)))
        self.cap, self.usual, self.ticks = OUTLIER**2 / activity, self.slow, 0
        self.jump_size = math.sqrt(self.cap * self.forecast)

    def credit_step(self, energy):
        self.losses[self.model] = max(self.losses[self.model] - energy, min(self.losses.values()))
        self.products = max(0, self.products - energy / 4)
