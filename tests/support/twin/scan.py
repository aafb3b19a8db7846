"""The scan. Each array has a row for rises and one for falls, and a column for each line."""

import math

import numpy as np

from support.twin.predictors import THIRD, clip

SIGNS = np.array([[1], [-1]])


class Scan:
    def __init__(self, period, longest):
        self.longest, self.bent = max(longest, 256), False
        self.cusums, self.starts = np.zeros((2, 8)), np.zeros((2, 8), int)
        self.slopes, self.intercepts = np.ones((2, 8)), np.ones((2, 8))
        self.set_period(period)

    def set_period(self, period):
        self.period = clip(period, 20, 1e15)
        longer = math.log(self.period / 10_000)
        self.least_energy = 13.1 + 2 * longer
        self.recent_share = clip(0.65 + 0.175 * longer, 0, 1)

    def recalibrate(self, noise, activity):
        longest = max(self.longest, min(self.period / 256, 4096) * noise.predictors.steady)
        self.roots, self.bent = (2 * longest) ** (np.arange(8) / 16), noise.counting
        self.energies = self.least_energy + 2.1 * np.array([6, 6, 5, 4, 3, 2, 1, 0])
        self.energies -= np.arange(8) / 8 * math.log(longest / self.longest)
        self.lay_for_counts(noise) if noise.counting else self.lay(noise, activity)

    def lay_for_counts(self, noise):
        """Poisson's log likelihood ratios, for rates that are `factors` times the present one."""
        skewness, tails, energies = noise.skewness(), noise.tails, self.energies - 1
        ratio = max(min(40 * tails.means[3], 4) - math.sqrt(80 / tails.count), 1)
        ratio = 1 if noise.white else max(ratio / max(tails.means[0], 1), 1)
        halves = np.sqrt(energies * (ratio + (1 - ratio) / self.roots)) / 2
        slopes, intercepts = halves / self.roots, halves * self.roots
        bends = 2 * abs(skewness) * slopes
        is_bent, bends = bends > 0.01, np.maximum(bends, 0.01)
        factors = (1 + bends) ** (SIGNS if skewness > 0 else -SIGNS)
        bent = abs((factors - 1) / np.log(factors) - 1) / max(abs(skewness), 1e-9)
        longer = bends**2 / 2 / ((1 + bends) * np.log1p(bends) - bends)
        higher = bends / np.log1p(bends) * np.maximum(1 - np.log(longer) / energies, THIRD)
        intercepts = np.tile(intercepts * np.where(is_bent, higher, 1), (2, 1))
        self.cusums = self.cusums * intercepts / self.intercepts
        self.slopes, self.intercepts = np.where(is_bent, bent, slopes), intercepts

    def lay(self, noise, activity):
        tails, n_changes = noise.tails, noise.age * activity
        kurtosis = tails.kurtosis()
        if noise.predictors.memory() == 1:
            kurtosis = max(kurtosis, 3 / activity - 3)
        skew = 0.06 * self.least_energy * tails.skewness(kurtosis)
        transience = clip(tails.bursts / 0.15 - 2, 0, 1)
        ratio = 1 if noise.white else min(40 * tails.means[3], 4)
        if noise.predictors.wanders():
            ratio = max(ratio, 1 - 0.3 * min(tails.count / 1000, 1))
        else:
            ratio = max(ratio - math.sqrt(80 / tails.count), 1)
        white = noise.predictors.steady and not (noise.predictors.correlation or skew or kurtosis)
        energies = self.energies - white
        energies *= (1 + 0.3 * energies / n_changes) * (1 + 2 * transience)
        halves = np.sqrt(energies * (ratio + (1 - ratio) / self.roots)) / 2
        if noise.predictors.wanders():
            clustering = noise.variance.clustering * min(1, n_changes / 200)
            kurtosis -= max(kurtosis - 0.2, 0) * min(1, clustering / THIRD) * (1 - transience)
        tail = (0.17 * kurtosis * min(self.period, 1e5)) ** 0.25
        self.slopes = np.tile(halves / self.roots, (2, 1))
        self.intercepts = halves * self.roots + max(tail - 2 * halves[0], 0)
        self.intercepts = self.intercepts + np.maximum(SIGNS * skew, 0)

    def passes(self, error):
        return (self.cusums + SIGNS * error - self.slopes > self.intercepts).any()

    def advance(self, error, t):
        self.starts = np.where(self.cusums > 0, self.starts, t)
        self.cusums = np.maximum(self.cusums + SIGNS * error - self.slopes, 0)

    def restart(self, error):
        self.cusums[int(error <= 0)] = 0

    def least_jump(self, error):
        return self.intercepts[int(error <= 0), 0] + self.slopes[int(error <= 0), 0]

    def is_calm(self):
        return (self.cusums <= 0.4 * self.intercepts).all()

    def best_atom(self, error, t):
        """The start of the best one, and the highest score of any. Its sum is noted."""
        row = int(error <= 0)
        starts, slopes = np.where(self.cusums[row] > 0, self.starts[row], t), self.slopes[row]
        totals, n = self.cusums[row] + abs(error) + slopes * (t - starts), t + 1 - starts
        scores = totals / (self.intercepts[row] + slopes * n)
        best = 7 - np.argmax((scores if self.bent else totals**2 / n)[::-1])
        self.total = totals[best]
        return int(starts[best]), scores.max()
