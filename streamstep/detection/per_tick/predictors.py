"""The noise model's predictors of the next tick. The one that has erred least is used.

One takes the level to be steady, under AR(1) noise. The others smooth exponentially: each moves a
fixed share, its gain, of the way to every tick. A gain of 1 suits a random walk, and lower gains
suit a walk under bid-ask bounce.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.streamstep.detection.per_tick.run import LONGEST_RUN, Run
from cython.cimports.streamstep.detection.per_tick.vector import (
    WIDTH,
    greater,
    lesser,
    load,
    spread,
    store,
    vector,
)

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER

    N_GAINS = 8  # a whole number of vectors, so the last gain is there twice
    STEADY, WALK = 0, 6

GAINS = [1.0 / 4096, 0.04, 0.12, 0.25, 0.45, 0.7, 1.0, 1.0]
WANDERING = 0.25  # from this gain up, the stream is more a walk than a level
LOSS_MEMORY = 2000.0  # ticks, of the losses and the correlation
LOSS_DECAY = 1 - 1 / LOSS_MEMORY
MOST_CORRELATION = 0.85  # noise that is slower than this cannot be told from a walk

# A small step favours the smoothers too, so the steady predictor is left only on as much evidence
# as an outlier brings. The margin grows to that over the first MATURE ticks.
LEAVE_MARGIN, MATURE = OUTLIER * OUTLIER, 200.0
AKAIKE = 2.0  # variances by which the steady predictor must beat the walk, for its parameter
SWITCH_MARGIN = 1.03  # of loss, so that two smoothers that are about as good do not take turns
FIRST_LOSS = 32.0  # of each smoother after a fresh start, so that a few ticks do not decide


class Predictors(Saved):
    """`chosen` is an index into GAINS. Losses are sums of squared errors, in variances.

    `gain` and `prediction` are the chosen one's. `uncertainty` is the factor by which a level that
    rests on few ticks widens the variance of its error.
    """

    SAVED = ("chosen", "levels", "losses", "correlation", "products", "squares", "last", "count")

    def __init__(self, first: float, steady: bool) -> None:
        self.chosen = STEADY if steady else WALK
        self.levels = [0.0 for _ in range(N_GAINS)]
        self.losses = [0.0 for _ in range(N_GAINS)]
        self.correlations = [0.0 for _ in range(N_GAINS)]  # 0 for all but the steady one
        self.products = self.squares = 0.0
        self.last = first
        self.restart(first, 1.0)

    @property
    def correlation(self) -> float:
        """That of the noise around a steady level, from one tick to the next."""
        return self.correlations[STEADY]

    @correlation.setter
    def correlation(self, correlation: float) -> None:
        require(0 <= correlation < 1, "a predictor is out of range")
        self.correlations[STEADY] = correlation

    def loaded(self) -> None:
        require(STEADY <= self.chosen <= WALK, "there is no such predictor")
        require(self.count >= 1, "a predictor is out of range")
        self._predict(1 / self.count)

    def restart(self, level: float, count: float) -> None:
        """Go on from a level that is the mean of `count` ticks."""
        self.count = count
        for k in range(N_GAINS):
            self.levels[k] = level
        self._predict(1 / count)

    def rebase(self) -> None:
        """Go on from the level, as if it were a single tick."""
        self.last = self.level()
        self.restart(self.last, 1.0)

    def start_afresh(self) -> None:
        """Forget which predictor was best, and go on with the walk."""
        self.chosen = WALK
        self.products = self.squares = 0.0
        for k in range(N_GAINS):
            self.losses[k] = FIRST_LOSS
        self.losses[STEADY] += LEAVE_MARGIN
        self.restart(self.last, 1.0)

    def shift(self, amount: float) -> None:
        for k in range(N_GAINS // WIDTH):
            store(self.levels, k, load(self.levels, k) + spread(amount))
        self.last += amount
        self.prediction += amount

    def catch_up(self, x: float, share: float) -> None:
        """Move the smoothers a further share of the way to x."""
        for k in range(STEADY + 1, N_GAINS):
            self.levels[k] += share * (x - self.levels[k])
        self._predict(1 / self.count)

    def level(self) -> float:
        return self.levels[self.chosen]

    def wanders(self) -> bool:
        return self.gain >= WANDERING

    def memory(self) -> int:
        """How many ticks a plain mean needs to be as steady as the level."""
        ticks: int = cython.cast(cython.longlong, 2 / self.gain - 1)
        return ticks

    def loss(self) -> float:
        return self.losses[self.chosen]

    def look_ahead(self, run: Run, n: int) -> None:
        """Move each level towards each tick. While a level rests on few ticks, it is their mean."""
        levels = cython.declare(vector[8])  # copies, which stay in registers
        least_gains = cython.declare(cython.double[LONGEST_RUN])
        correlation = self.correlations[self.chosen]
        for i in range(n):
            least_gains[i] = 1 / (self.count + (i + 1))
            run.uncertainties[i + 1] = self._uncertainty(least_gains[i], correlation)
        for k in range(N_GAINS // WIDTH):
            levels[k] = load(self.levels, k)
            store(run.levels, k, levels[k])
        run.lasts[0], run.predictions[0] = self.last, self.prediction
        for i in range(n):
            x = run.lasts[i + 1] = run.values[i]
            for k in range(N_GAINS // WIDTH):
                gain = greater(load(GAINS, k), spread(least_gains[i]))
                levels[k] += gain * (spread(x) - levels[k])
                store(run.levels, (i + 1) * (N_GAINS // WIDTH) + k, levels[k])
        for i in range(n):
            level = run.levels[(i + 1) * N_GAINS + self.chosen]
            run.predictions[i + 1] = level + correlation * (run.values[i] - level)
            run.steady_levels[i] = run.levels[i * N_GAINS + STEADY]

    def learn(self, run: Run, n: int) -> None:
        for k in range(N_GAINS // WIDTH):
            store(self.levels, k, load(run.levels, n * (N_GAINS // WIDTH) + k))
        self.count += n
        self.last = run.values[n - 1]
        self.prediction, self.uncertainty = run.predictions[n], run.uncertainties[n]

    def score(self, run: Run, n: int, cap: float) -> None:
        """Charge each predictor its squared errors, in variances and up to a cap."""
        weights = cython.declare(cython.double[LONGEST_RUN])
        sizes = cython.declare(cython.double[LONGEST_RUN])
        pairs = cython.declare(cython.double[LONGEST_RUN])
        for i in range(n):
            weights[i] = run.precisions[i] * (run.inverse_scales[i] * run.inverse_scales[i])
            now, before = run.values[i] - run.steady_levels[i], run.lasts[i] - run.steady_levels[i]
            sizes[i] = (now * now + before * before) / 2 * weights[i]
            pairs[i] = now * before * weights[i]
        losses = cython.declare(vector[8])
        for k in range(N_GAINS // WIDTH):
            losses[k] = load(self.losses, k)
        products, squares = self.products, self.squares
        for i in range(n):
            for k in range(N_GAINS // WIDTH):
                level = load(run.levels, i * (N_GAINS // WIDTH) + k)
                miss = spread(run.values[i]) - level
                if k == STEADY // WIDTH:
                    miss -= load(self.correlations, k) * (spread(run.lasts[i]) - level)
                square = lesser(miss * miss * spread(weights[i]), spread(cap))
                losses[k] = losses[k] * spread(LOSS_DECAY) + square
            if sizes[i] <= cap:
                products = products * LOSS_DECAY + pairs[i]
                squares = squares * LOSS_DECAY + sizes[i]
        for k in range(N_GAINS // WIDTH):
            store(self.losses, k, losses[k])
        self.products, self.squares = products, squares

    def choose(self, age: float, warned: bool, trending: bool) -> None:
        """While the scan has `warned` of a break, a steady level is not given up.

        Under a trend it is not taken up, since it would add up the error of the slope for ever.
        """
        found = self.products / self.squares if self.squares > 0 else 0.0
        significant = found * sqrt(min(age, LOSS_MEMORY)) > 3  # standard errors
        self.correlations[STEADY] = min(found, MOST_CORRELATION) if significant else 0.0
        best = WALK
        for k in range(WALK - 1, STEADY, -1):
            if self.losses[k] < self.losses[best]:
                best = k
        behind = (self.losses[STEADY] - self.losses[best]) / min(1.0, age / MATURE)
        if self.chosen == STEADY:
            steady = warned or behind < LEAVE_MARGIN
        else:
            beats_walk = self.losses[STEADY] + AKAIKE < self.losses[WALK]
            steady = beats_walk and behind < LEAVE_MARGIN / 2
        if steady and found <= MOST_CORRELATION and not trending:
            self.chosen = STEADY
        elif self.chosen == STEADY or self.loss() >= SWITCH_MARGIN * self.losses[best]:
            self.chosen = best
        self._predict(1 / self.count)

    def credit_step(self, energy: float) -> None:
        """Remove a step's energy from the chosen predictor's loss. Otherwise a steady level with
        many steps would come to be taken for a walk.
        """
        least = self.losses[STEADY]
        for k in range(N_GAINS):
            least = min(self.losses[k], least)
        self.losses[self.chosen] = max(self.losses[self.chosen] - energy, least)
        # About a quarter of an atom's energy comes before it passes, and so has been learnt.
        self.products = max(0.0, self.products - energy / 4)

    def _predict(self, least_gain: float) -> None:
        level, correlation = self.levels[self.chosen], self.correlations[self.chosen]
        self.gain = GAINS[self.chosen]
        self.prediction = level + correlation * (self.last - level)
        self.uncertainty = self._uncertainty(least_gain, correlation)

    def _uncertainty(self, least_gain: float, correlation: float) -> float:
        return 1 + (1 - correlation) * max(least_gain - self.gain, 0.0)
