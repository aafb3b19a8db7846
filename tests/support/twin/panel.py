"""The stages of a panel, with numpy's matrices, over twins of the single detector.

It has no clock and no rolls, and all members are there from the start, though maybe missing.
"""

import math

import numpy as np

from support.twin.detector import Twin
from support.twin.predictors import OUTLIER, clip
from support.twin.screen import Atom

LENGTHS = np.array([6, 8, 12, 16, 24, 32, 48, 64, 96, 128])


def level_of(series, otherwise):
    return series.level() if series.prices.first < len(series.prices) else otherwise


def prediction_of(series, otherwise):
    return series.noise.predictors.prediction() if series.noise else level_of(series, otherwise)


class PanelTwin:
    """Each matrix has a row for each member, and a column for each factor."""

    def __init__(self, n, period, window=512, patience=2):
        self.n, self.period, self.window, self.now, self.until_recalibration = (
            n,
            period,
            window,
            0,
            0,
        )
        self.make = lambda: Twin(window=window, patience=patience)
        self.members, self.factors = [self.make() for _ in range(n)], [self.make()]
        self.loadings, self.anchors, self.products, self.squares = np.zeros((4, n, 8))
        self.common, self.variance, self.weight, self.count, self.last_tick = np.zeros((5, n))
        self.eigenvalues, self.variances, self.sizes, self.counts = np.zeros((4, 8))
        self.k, self.shared, self.in_doubt = 0, None, False
        self.errors, self.moments, self.n_sums = np.zeros((n, 128)), np.zeros(3), 0
        self.floor = self.threshold = self.latest = 0

    def follow(self, rows):
        """The episodes of each series, by its number as in `Found`."""
        for row in rows:
            if self.until_recalibration <= 0:
                self.recalibrate()
            self.step(row)
            self.now, self.until_recalibration = self.now + 1, self.until_recalibration - 1
        series = dict(enumerate(self.members)) | {~k: f for k, f in enumerate(self.factors)}
        return {number: each.episodes for number, each in series.items() if each.episodes}

    def remainders(self, row, factors):
        k = self.k
        return row - self.common - (self.loadings[:, :k] * (factors - self.anchors[:, :k])).sum(1)

    def step(self, row):
        present, members = np.isfinite(row), self.members
        factors = np.array([prediction_of(each, 0) for each in self.factors[: self.k]])
        predicted = np.array([prediction_of(each, np.nan) for each in members])
        self.limits, known = np.full(self.n, np.inf), present & (self.weight > 0)
        for i in np.flatnonzero(present):
            noise, missed = members[i].noise, max(self.now - self.last_tick[i] - 1, 0)
            gain = noise.predictors.level_gain() if noise else 0
            members[i].widening = math.sqrt(1 + missed * gain**2)
            if known[i]:
                deviation = noise.deviation(predicted[i], members[i].widening)
                self.limits[i] = deviation * math.sqrt(noise.variance.cap)
        errors = np.where(known, self.remainders(row, factors) - predicted, 0)
        self.fit(errors, known.copy())
        learns = self.fitted.sum() > 1 and not self.in_doubt
        factors = factors + self.moves
        passed = self.step_factors(factors)
        plain = np.where(self.leverage > 0.9, np.nan, self.remainders(row, factors))
        for i, member in enumerate(members):
            self.step_member(i, member, plain[i], predicted[i], passed)
        levels = [level_of(each, 0) for each in self.factors[: self.k]]
        self.common[present] = (row - self.remainders(row, levels))[present]
        self.anchors[present, : self.k], self.last_tick[present] = levels, self.now
        if learns:
            self.learn(errors, known)
        self.scan()

    def solve(self, errors):
        loadings, weights = self.loadings[:, : self.k], self.weight * self.fitted
        matrix = loadings.T @ (weights[:, None] * loadings) + 1e-6 * np.eye(self.k)
        inverse, self.fit_sizes = np.linalg.inv(matrix), np.diag(matrix)
        self.moves = inverse @ loadings.T @ (weights * errors)
        self.residuals = errors - loadings @ self.moves
        self.leverage = weights * np.diag(loadings @ inverse @ loadings.T)
        judged = (self.leverage <= 0.9) & (self.residuals**2 >= 1e-12 * self.variance)
        self.unexplained = judged * self.residuals / np.maximum(1 - self.leverage, 0.1)

    def fit(self, errors, fitted):
        self.fitted = fitted
        if fitted.sum() == 1:
            fitted &= self.weight * errors**2 < OUTLIER**2
        spare = fitted.sum() // 2
        self.solve(errors)
        while spare and (outliers := fitted & (abs(self.unexplained) > self.limits)).any():
            overshoots = self.residuals * (errors - self.residuals) > 0
            blames = self.weight * self.residuals * self.unexplained * np.where(overshoots, 1.2, 1)
            worst = np.argmax(blames * outliers)
            alike = outliers & (overshoots == overshoots[worst]) & (2 * blames > blames[worst])
            fitted[taken := np.flatnonzero(alike)[:spare]] = False
            spare -= len(taken)
            self.solve(errors)

    def step_factors(self, values):
        for k, factor in enumerate(self.factors):
            value = values[k] if k < self.k and self.fitted.any() else np.nan
            if not np.isnan(value):
                fewer = max(self.sizes[k] / self.fit_sizes[k] - 1, 0)
                factor.widening = math.sqrt(1 + fewer / max(self.eigenvalues[k], 1))
            factor.step(value, None)
        self.in_doubt = any(factor.held for factor in self.factors)
        return any(factor.passed for factor in self.factors)

    def step_member(self, i, member, remainder, predicted, factor_passed):
        excess = 0
        if self.fitted[i] and not np.isnan(remainder):
            remainder, excess = (
                predicted + self.unexplained[i],
                self.unexplained[i] - self.residuals[i],
            )
        if member.noise and not np.isnan(remainder):
            member.noise.proportion.offset = self.common[i]
        member.step(remainder, None)
        if member.noise and not member.held:
            predictors = member.noise.predictors
            self.common[i] -= predictors.level_gain() * excess
            if factor_passed and predictors.steady and not member.passed:
                predictors.last = predictors.level()
                predictors.restart(predictors.last, 1)
        if member.passed:
            self.errors[i] = 0

    def learn(self, errors, known):
        k, n = self.k, min(self.k + 1, 8)
        shrink = min(1, *(OUTLIER * np.sqrt(self.variances[:k]) / abs(self.moves)))
        clipped = self.residuals.clip(-self.limits, self.limits)
        moves, sizes = shrink * self.moves, self.fit_sizes
        if n > k:
            unset = self.fitted & (self.loadings[:, k] == 0) & (self.squares[:, k] == 0)
            weighted = self.weight * self.fitted * self.loadings[:, k]
            size = weighted @ self.loadings[:, k]
            moves = np.append(moves, shrink * weighted @ self.residuals / max(size, 1e-290))
            sizes, self.loadings[unset, k] = np.append(sizes, size), clipped[unset]
        self.counts[:n] = np.minimum(self.counts[:n] + 1, 400)
        for means, news in [
            (self.variances, moves**2),
            (self.sizes, sizes),
            (self.eigenvalues, moves**2 * sizes),
        ]:
            means[:n] += (news - means[:n]) / self.counts[:n]
        self.count = np.minimum(self.count + known, 400)
        gains, errors = (
            known / np.maximum(self.count, 1),
            shrink * (errors - self.residuals + clipped),
        )
        self.variance += gains * (errors**2 - self.variance)
        self.products[:, :n] += gains[:, None] * (np.outer(errors, moves) - self.products[:, :n])
        self.squares[:, :n] += gains[:, None] * (moves**2 - self.squares[:, :n])

    def scan(self):
        learnt = np.array(
            [bool(m.noise and m.prices.present(self.now, len(m.prices))) for m in self.members]
        )
        learnt &= not self.in_doubt
        for i in np.flatnonzero(learnt):
            error = clip(self.members[i].noise.variance.last * self.steadiness[i], -3, 3)
            self.errors[i] = [*self.errors[i, 1:], math.floor(32 * error + 0.5) / 32]
        sums = np.array([self.errors[:, -length:].sum(1) for length in LENGTHS]) * learnt
        energies = np.array([1, -1])[:, None, None] * sums * abs(sums) / (2 * LENGTHS[:, None])
        totals = np.maximum(energies - self.floor, 0).sum(2)
        self.n_sums, self.latest = min(self.n_sums + 1, 2000), totals.max()
        self.moments += ([np.mean(totals**p) for p in (1, 2, 3)] - self.moments) / self.n_sums
        side, length = np.unravel_index(totals.argmax(), totals.shape)
        listed = np.flatnonzero(energies[side, length] > self.floor + 1)
        for i in listed if self.latest > self.threshold and len(listed) > 1 else ():
            member, sign = self.members[i], 1 - 2 * int(side)
            start = min(member.scan.best_atom(sign * 1e-290, self.now + 1)[0], self.now)
            least_jump = member.scan.least_jump(sign) * member.noise.deviation(member.level(), 1)
            member.passed, member.suspected = Atom(sign, start, least_jump, 1), None
            member.scan.restart(sign)
            member.noise.restart(member.prices, start, sign)
            member.finish()
            self.errors[i] = 0

    def recalibrate(self):
        self.until_recalibration, before = 16 if self.k else 1, self.k
        known = np.array([bool(member.noise) for member in self.members])
        if known.sum() > 1 or self.k:
            self.review_loadings(known)
        if len(self.factors) < self.k:
            self.factors.append(self.make())
            self.factors[-1].follow([np.nan] * self.now)
        for k in range(before, self.k):
            self.anchors[:, k] = level_of(self.factors[k], 0)
        first, n = self.factors[0], int((self.now - self.last_tick < self.window).sum())
        for member, count in zip(self.members, self.count, strict=True):
            if count:
                member.noise.never_steady, averages = (
                    first.wanders(),
                    member.noise.variance.averages,
                )
                if count < 100 and 2 * averages[0] < averages[2]:
                    averages[1] = 1.5 * averages[0]
                    member.noise.forget(member.activity)
        if self.shared != (self.k, n):
            self.shared = self.k, n
            for some, sharing in (self.factors, self.k), (self.members, n):
                for series in some:
                    series.scan.set_period(3 * max(sharing, 1) * self.period)
                    series.until_recalibration = 0
        self.review_mixture(n)

    def review_loadings(self, known):
        own = np.array([m.noise.usual_variance() if m.noise else 0 for m in self.members])
        new = known & (self.weight == 0)
        self.variance[new], self.count[new] = own[new], 4
        self.weight[known] = 1 / self.variance[known]
        margins, room = 1 + OUTLIER / np.sqrt(self.counts + 1), min(known.sum() // 3, 8)
        if not self.k:
            self.k, self.variances[0], self.eigenvalues[0], self.counts[0] = 1, 1, 1, 4
            margins[0] = 1 + OUTLIER / math.sqrt(5)
        elif self.k < room and self.eigenvalues[self.k] > 1.5 * margins[self.k]:
            self.k += 1
        elif self.k > 1 and (self.k > room or self.eigenvalues[self.k - 1] < 1.2):
            self.k -= 1
        deviations = np.sqrt(self.variance[known])
        scaled = self.loadings[known] / deviations[:, None]
        for k in range(min(self.k + 1, 8)):
            squares = self.squares[known, k]
            found = self.products[known, k] / np.maximum(squares, 1e-290) / deviations
            column = np.where(squares > 0, found, scaled[:, k] if k else 1)
            if k == 0 and self.eigenvalues[0] * margins[0] > 1:
                is_weak = self.eigenvalues[0] < 1.5 * margins[0]
                evidence = self.count[known] * np.maximum(squares, 1e-290)
                error = np.sqrt(np.minimum(own[known] / deviations**2, 1) / evidence)
                aim, reach = (np.sign(column.mean()), 4) if is_weak else (column.mean(), 2)
                column = np.clip(aim, column - reach * error, column + reach * error)
            for j in range(k):
                column = column - np.mean(column * scaled[:, j]) * scaled[:, j]
            scaled[:, k] = column / math.sqrt(max(np.mean(column**2), 1e-290))
        self.loadings[known] = scaled * deviations[:, None]

    def review_mixture(self, n):
        self.steadiness = np.ones(self.n)
        for i, tails in ((i, m.noise.tails) for i, m in enumerate(self.members) if m.noise):
            self.steadiness[i] = (
                max(min(40 * tails.means[3], 4) - math.sqrt(80 / tails.count), 1) ** -0.5
            )
        floor = 3 / 8 * math.log(n + 1)
        if floor == self.floor and self.latest > 2 / 3 * self.threshold:
            return
        expected = 0.4 * n * math.exp(-floor) / (math.sqrt(2 * floor) + 0.5)
        mean, square, cube = self.moments
        variance = square - mean**2
        excess = max(0.8, (cube - 3 * mean * variance - mean**3) / (3 * variance or math.inf))
        rarity = math.log(3 * self.period) - 1.3
        self.floor = floor
        self.threshold = (math.sqrt(max(0.8 * expected, mean)) + math.sqrt(excess * rarity)) ** 2
