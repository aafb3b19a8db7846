"""The screen, and the warm-up. Ticks pass from here to the noise model and the scan."""

import itertools
import math
from statistics import median, median_high
from typing import NamedTuple

from support.twin.clock import Clock
from support.twin.noise import Noise
from support.twin.predictors import OUTLIER, THIRD
from support.twin.prices import Prices
from support.twin.profiles import Season
from support.twin.scan import Scan


class Atom(NamedTuple):
    sign: float
    start: int
    least_jump: float
    score: float = math.inf
    levels: tuple | None = None  # of one that is too long for the window


class Screen:
    """`held` has the price and the scale of each tick that is held back, by its index."""

    def __init__(self, period, window, white, patience, season):
        self.season = season and Season(season)
        self.prices, self.white, self.patience = Prices(window), white, patience
        self.scan, self.clock = Scan(period, min(3 * window // 4, 2048)), Clock()
        self.noise = self.passed = self.suspected = None
        self.held, self.binary, self.now = {}, True, -1
        self.activity, self.last, self.run_chance, self.changes = 1, 0, 1, []
        self.warmup, self.origin, self.widening = [], 0, 1

    def take(self, x, time):
        self.now += 1
        self.passed = self.suspected = None
        if not abs(x) <= 1e140:
            if self.held and self.now - min(self.held) >= self.prices.window // 2:
                self.held = {}
            if not self.held:
                self.skip_until(self.now + 1)
            return
        if self.season:
            x = self.read_season(x)
        self.binary &= x in (0, 1)
        if time is not None:
            x = self.read_clock(x, time)
        if self.noise:
            self.judge(self.now, x, self.clock.scale * self.widening)
        else:
            self.warm_up(self.now, x)

    def level(self):
        return (
            self.noise.predictors.level()
            if self.noise
            else self.prices.mean(0, len(self.prices), 1)
        )

    def read_season(self, x):
        was_whole, level = self.season.share == 1, self.season.read(x, self.now)
        if self.season.share == 1 and not was_whole and self.noise:
            self.noise.forget(self.activity)
        return level

    def read_clock(self, x, time):
        repeat = self.clock.level if x == self.clock.price else x
        if self.is_stale(repeat) and not self.held:
            return repeat
        in_use, level = self.clock.n_cycles(), self.clock.read(x, time, self.activity)
        if self.clock.n_cycles() > in_use:
            self.noise.forget(self.activity)
        return level

    def skip_until(self, t):
        while len(self.prices) < t:
            self.prices.skip()
            if self.noise:
                self.noise.advance()

    def is_stale(self, x):
        counting = self.binary or (self.noise and self.noise.counting)
        return self.run_chance < 0.01 and x == self.last and not counting

    def admit(self, x):
        self.changes.append(x != self.last)
        self.run_chance = 1 if x != self.last else self.run_chance * (1 - self.activity)
        self.last = x

    def hold(self, t, x, scale, base, drift, wait):
        self.held, self.sign, self.wait = {t: (x, scale)}, 1 if x > base else -1, wait
        self.base = base
        self.distance = lambda tick, price: self.sign * (price - (base + drift * (tick - t)))

    def distances(self):
        return [self.distance(t, x) for t, (x, _) in self.held.items()]

    def stays_out(self, t, x, scale):
        if stays := self.distance(t, x) >= THIRD * min(self.distances()):
            self.held[t] = x, scale
        return stays

    def release(self, least_jump):
        """The held ticks, among which a spike repeats the one before it."""
        distances, released = self.distances(), []
        last = self.base + self.sign * min(distances)
        for k, (t, (x, scale)) in enumerate(self.held.items()):
            spike = median_high(distances) < THIRD * distances[k]
            if len(distances) >= 3:
                middle = min(max(k, 1), len(distances) - 2)
                one, other = (distances[j] for j in range(middle - 1, middle + 2) if j != k)
                spike |= (distances[k] - max(one, other)) / 2 > least_jump >= 2 * abs(one - other)
            last = last if spike else x
            released.append((t, last, scale))
        self.held = {}
        return released

    def judge(self, t, x, scale):
        noise = self.noise
        if self.held and not self.stays_out(t, x, scale):
            nearest, self.held = min(self.distances()), {}
            self.skip_until(t)
            noise.learn_spikes(nearest, x, scale)
        if not self.held:
            if self.is_stale(x):
                self.prices.skip()
                return
            error, atom = self.look_at(t, x, scale)
            wait = atom.start + self.patience - t if atom and not noise.counting else 0
            wait = self.patience if noise.is_outlier(error) else wait
            if wait <= 0 or self.binary:
                self.learn(t, x, scale)
            else:
                self.hold(t, x, scale, noise.predictors.prediction(), noise.trend.drift, wait)
                self.suspected = atom
        elif len(self.held) > self.wait:
            self.learn_held()
        if self.until_recalibration <= 0 and not self.held:
            self.recalibrate()

    def learn_held(self):
        noise, (first_price, first_scale) = self.noise, self.held[min(self.held)]
        deviation, before = noise.deviation(first_price, first_scale), noise.plain_deviation()
        for t, x, own in self.release(OUTLIER * deviation):
            self.skip_until(t)
            young = noise.age < 200 and not self.passed
            scale = own if noise.predictors.wanders() else first_scale
            self.learn(t, x, scale, before / noise.plain_deviation() if young else 1)

    def look_at(self, t, x, scale, factor=1):
        """A tick's error, and the atom that it would make pass, if any."""
        deviation = self.noise.deviation(x, scale) * factor
        error = self.noise.error(x, deviation)
        start, score = self.scan.best_atom(error, t)
        passes = self.scan.passes(error)
        if (
            self.clock.time is not None
            and self.noise.predictors.wanders()
            and self.noise.age >= 200
            and self.noise.variance.clustering >= 1 / 6
        ):
            change = x - self.prices.at(max(t - 12, self.prices.oldest()))
            large = change**2 > 6 * self.scan.least_energy * 12 * self.clock.seasonality.size**2
            passes |= large and change * error > 0 and score > 0.68
        atom = Atom(math.copysign(1, error), start, self.scan.least_jump(error) * deviation, score)
        return error, atom if passes else None

    def learn(self, t, x, scale, factor=1):
        error, atom = self.look_at(t, x, scale, factor)
        self.admit(x)
        self.prices.append(x)
        self.until_recalibration -= 1
        if not self.passed:
            self.scan.advance(error, t)
        if self.passed or not atom:
            self.noise.learn(x, scale, factor)
        else:
            self.pass_atom(atom, self.noise.deviation(x, scale) * factor)

    def pass_atom(self, atom, deviation):
        predictors, n = self.noise.predictors, len(self.prices) - atom.start
        if predictors.steady and n > 0.75 * self.prices.window:
            total = atom.sign * self.scan.total * deviation
            before = predictors.mean - total * max(1 / predictors.count, 1 / 4000)
            atom = atom._replace(levels=(before, (before + predictors.mean) / 2 + total / n))
        self.passed = atom
        self.scan.restart(atom.sign)
        self.noise.restart(self.prices, atom.start, atom.sign)
        if atom.levels:
            predictors.restart(atom.levels[1], n / 2)

    def recalibrate(self):
        noise, n = self.noise, len(self.changes)
        self.until_recalibration = (
            1 if (noise.predictors.count if noise.counting else noise.age) < 64 else 16
        )
        surplus = sum(self.changes) - self.activity * n
        self.activity += surplus / max(min(noise.age + noise.ticks, 1000), n)
        self.activity, self.changes = max(self.activity, 0.001), []
        calm, share = self.scan.is_calm(), self.scan.recent_share
        noise.recalibrate(len(self.prices) - 1, self.activity, calm, share, self.binary)
        self.scan.recalibrate(noise, self.activity)

    def warmup_runs(self):
        """The price and the length of each run of equal prices, up to the tenth change."""
        runs = [[x, len(list(run))] for x, run in itertools.groupby(self.warmup)]
        for _, length in runs[11:]:
            runs[10][1] += length
        return runs[:11]

    def warm_up(self, t, x):
        if self.held and not self.stays_out(t, x, 1):
            self.record([(tick, *each) for tick, each in self.held.items() if self.binary])
            self.held = {}
            self.skip_until(t)
        runs = self.warmup_runs()
        if not self.held and runs and x != self.warmup[-1] and runs[-1][1] >> len(runs) - 1 >= 10:
            self.hold(t, x, 1, self.warmup[-1], 0, self.patience)
            self.suspected = Atom(self.sign, t, 0) if self.patience and not self.binary else None
        self.warmup.append(x)
        if not self.held:
            self.prices.append(x)
        elif len(self.held) > self.patience:
            nearest, released = min(self.distances()), self.release(math.inf)
            self.record(released)
            if all(OUTLIER * (self.distance(t, x) - nearest) <= nearest for t, x, _ in released):
                self.origin, self.warmup = released[0][0], [x for _, x, _ in released]
                self.passed = Atom(self.sign, self.origin, 0)
        runs = self.warmup_runs()
        if len(runs) > (2 if self.binary and len(self.warmup) > 20 else 10) and not self.held:
            self.start_noise(runs)

    def record(self, ticks):
        for t, x, _ in ticks:
            self.skip_until(t)
            self.prices.append(x)

    def start_noise(self, runs):
        """The warm-up's ticks go through the new noise model."""
        prices, first = self.prices, max(self.origin, self.prices.oldest())
        n = len(self.warmup) - (1 if self.binary else max(length for _, length in runs))
        activity = (len(runs) - 1) / max(n, len(runs) - 1)
        sizes = [abs(runs[k + 1][0] - runs[k][0]) for k in range(len(runs) - 1)]
        variance = activity * (1 if self.binary else (1.48 * median(sizes)) ** 2)
        self.activity, self.last = max(activity, 0.001), prices.at(first)
        noise = Noise(self.last, first, variance, self.activity, self.white, self.binary)
        self.noise = noise
        if self.binary:
            noise.predictors.restart(self.last, first + 1 - self.origin)
        self.recalibrate()
        for t in prices.present(first + 1, len(prices)):
            if self.is_stale(x := prices[t]):
                continue
            self.admit(x)
            deviation = noise.deviation(x, 1)
            error = noise.error(x, deviation)
            if self.binary or not noise.is_outlier(error):
                noise.learn(x, 1)
            elif t + 1 < len(prices) and noise.error(prices.at(t + 1), deviation) / error > THIRD:
                noise.predictors.last = x
                noise.predictors.restart(x, 1)
            self.recalibrate()
