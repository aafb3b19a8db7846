"""The scan, and its thresholds."""

import math
from dataclasses import dataclass

import numpy as np

from streamstep.detection import calibration

HORIZONS = [3, 9, 27, 81]


@dataclass
class Atom:
    sign: int
    length: int
    energy: float
    score: float


class Scan:
    """Finds the best atom of the errors that ends now, and holds it against the threshold."""

    def __init__(self, period, longest):
        last = max(longest, 243)
        self.knots = [1, *HORIZONS, math.sqrt(81 * last), last]
        logs, x = np.log(list(calibration.PERIODS)), math.log(period)
        offsets, limits = zip(*calibration.PERIODS.values(), strict=True)
        offset = np.interp(x, logs, offsets) + 2 * max(0, x - logs[-1])
        least = (calibration.ENERGIES[0] + offset) / 2
        self.energies = [max(energy + offset, least) for energy in calibration.ENERGIES]
        self.period_ratio_limit = np.interp(x, logs, limits)
        self.errors, self.calm_errors, self.undone, self.n_outcomes = [], [], 0.15, 24
        self.lines = {(sign, k): (0.5, 0.5) for sign in (1, -1) for k in range(6)}
        self.start_afresh()

    def start_afresh(self):
        self.learnt, self.count, self.moments = len(self.errors), 4, {2: 1, 3: 0, 4: 3}
        self.ratios, self.means = dict.fromkeys(HORIZONS, 1), dict.fromkeys(HORIZONS, 0)
        self.restart()

    def learn_outcome(self, undone):
        self.n_outcomes = min(self.n_outcomes + 1, 48)
        self.undone += (undone - self.undone) / self.n_outcomes

    def restart(self):
        self.origin, self.pending = len(self.errors), None
        self.cusums, self.lengths = dict.fromkeys(self.lines, 0), dict.fromkeys(self.lines, 0)

    def is_over(self, sign, share=1):
        return any(self.cusums[sign, k] > share * self.lines[sign, k][1] for k in range(6))

    def threshold(self, sign, length):
        sums, beyond = self.sums[sign], max(0, length - self.knots[-1])
        slope = (sums[-1] - sums[-2]) / (self.knots[-1] - self.knots[-2])
        return np.interp(length, self.knots, sums) + slope * beyond

    def advance(self, error, volatility_ratio):
        self.errors.append(error)
        self.calm_errors.append(error * min(volatility_ratio, self.ratio_limit))
        if self.pending:
            self.pending.length += 1
        for (sign, k), (slope, _) in self.lines.items():
            step = sign * (self.calm_errors[-1] if k else error) - slope
            self.cusums[sign, k] = max(0, self.cusums[sign, k] + step)
            self.lengths[sign, k] = self.lengths[sign, k] + 1 if self.cusums[sign, k] else 0
        for sign in filter(self.is_over, (1, -1)):
            raw, calm = (
                sign * np.cumsum(errors[self.origin :][-27:][::-1])
                for errors in (self.errors, self.calm_errors)
            )
            atoms = list(enumerate([*raw[:4], *calm[4:]], 1))
            for k in range(3, 6):
                if (n := self.lengths[sign, k]) > 27:
                    atoms.append((n, self.cusums[sign, k] + self.lines[sign, k][0] * n))
            score = max(total / self.threshold(sign, n) for n, total in atoms)
            n, total = max(atoms, key=lambda atom: max(atom[1], 0) ** 2 / atom[0])
            if score >= 1 and (not self.pending or total**2 / n > self.pending.energy):
                self.pending = Atom(sign, n, total**2 / n, score)

    def passing_atom(self, patience, binary):
        if not self.pending or self.pending.length <= patience:
            return None
        atom, self.pending = self.pending, None
        if binary or atom.length > 27 or atom.score >= 2:
            return atom
        around = np.array(self.errors[self.origin :][-atom.length - 6 :])
        energy = max(around[-atom.length :].cumsum() ** 2 / np.arange(1, atom.length + 1))
        scatter = (sum(around**2) - energy + 1) / len(around)
        needed = self.gaussian[round(math.log(atom.length, 3))]
        return atom if max(energy, atom.energy) >= scatter * needed else None

    def learn_tails(self, lag, activity):
        first, stop = max(self.learnt, len(self.errors) - 64), len(self.errors) - lag
        limit = 10 / math.sqrt(activity)
        errors = np.clip(self.errors[first : max(first, stop)], -limit, limit)
        self.learnt, self.count = max(first, stop), min(self.count + len(errors), 4000)
        for power, moment in self.moments.items():
            self.moments[power] += sum(errors**power - moment) / self.count
        for horizon, ratio in self.ratios.items():
            for error in errors:
                self.means[horizon] += 2 / (horizon + 1) * (error - self.means[horizon])
                found = min(self.means[horizon] ** 2 * horizon, 8 * max(ratio, 1))
                self.ratios[horizon] += (found - ratio) / self.count

    def variance_ratio(self, knot, noise):
        horizon = min(knot, 81)
        found = self.ratios.get(horizon, self.moments[2])
        if knot == 1 or (noise.model == "steady" and not noise.correlation):
            found /= 1 + math.sqrt(2 * horizon / self.count)
        return 1 if noise.white else max(found, 0.6 if noise.model != "steady" and knot > 1 else 1)

    def jump_energy(self, kurtosis, clustering, transience):
        energy = np.clip(self.energies[0], calibration.ENERGIES[0], 1.25 * calibration.ENERGIES[0])
        reach = energy * np.interp(kurtosis, [0, 1], [1, (energy / calibration.ENERGIES[0]) ** 5])
        kurtosis = max(kurtosis * (1 - clustering), min(kurtosis / 20, 0.15 + transience))
        return energy * (math.sqrt(1 + 2.5 * calibration.KURTOSIS_COST * kurtosis * reach**2) - 1)

    def review(self, noise, activity, binary):
        self.learn_tails(int(min(noise.age / 4, 48)), activity)
        kurtosis = self.moments[4] / max(self.moments[2], 0.25) ** 2 - 3
        kurtosis = max(0, min(kurtosis - 2 * math.sqrt(24 / self.count), self.count / 20))
        bound = math.sqrt(kurtosis + 2)
        if noise.memory() == 1:
            kurtosis = max(kurtosis, 3 / activity - 3)
        kurtosis *= min(1, noise.slow / noise.forecast) ** 2
        margin = 2 * math.sqrt((6 + 10 * kurtosis) / self.count)
        skewness = np.sign(self.moments[3]) * np.clip(abs(self.moments[3]) - margin, 0, bound)
        transience = np.interp(self.undone, [0.25, 0.4], [0, 1])
        kurtosis *= 1 + 2 * transience
        self.ratio_limit = 1 + (self.period_ratio_limit - 1) * (1 - transience)
        clustering = min(1, noise.weight * min(1, noise.age * activity / 200) / 0.3)
        self.sums, self.gaussian = {1: [], -1: []}, []
        for knot, energy in zip(self.knots, self.energies, strict=True):
            ratio = self.variance_ratio(knot, noise)
            self.gaussian.append(energy * ratio)
            energy *= 1 + calibration.SMALL_SAMPLE_COST * energy / (noise.age * activity)
            paid = kurtosis * (1 if knot < 9 else 1 - clustering * (1 - transience))
            tails = math.sqrt(1 + calibration.KURTOSIS_COST * paid * energy**2 / knot**1.5)
            if knot == 1 and not binary:
                tails = 1 + self.jump_energy(kurtosis, clustering, transience) / energy
            for sign, sums in self.sums.items():
                skew = calibration.SKEWNESS_COST * energy * max(0, sign * skewness)
                total = math.sqrt(energy * tails * ratio * knot) + skew
                sums.append(max(total, 1.1 * sums[-1]) if sums else total)
        for sign, k in self.lines:
            (low, high), (short, long) = self.sums[sign][k : k + 2], self.knots[k : k + 2]
            slope = min((high - low) / (long - short), low / short / 2)
            if k >= 3:
                self.cusums[sign, k] += (self.lines[sign, k][0] - slope) * self.lengths[sign, k]
            self.lines[sign, k] = slope, low - slope * short
