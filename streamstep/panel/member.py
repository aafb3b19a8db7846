"""One member of a panel. Its price is a common part, which follows the factors, and a remainder."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, fabs, sqrt

from streamstep import series
from streamstep.detection.per_tick import Screen, Season
from streamstep.detection.pipeline import Pipeline
from streamstep.detection.saved import Saved, require, require_ticks
from streamstep.fitting.window import Window
from streamstep.panel.recent import RecentErrors

if not cython.compiled:
    MOST_FACTORS = 8

LARGEST = series.LARGEST
ROUNDING = 1e-12  # of a variance; the squared residual of a member that only copies another
YOUNG = 100.0  # ticks
MOST_LEVERAGE = 0.9  # above this a member mostly fits itself, so its residual means nothing


class Member(Saved):
    """The `pipeline` is a single detector's, and follows the remainder.

    Attributes
    ----------
    loadings
        How far its price moves for a unit of each factor.
    common, anchors
        The common part was `common` when the factors' levels were `anchors`, at its `last_tick`.
        So a change of the loadings never moves the remainder.
    prices, gap, rolls
        Its latest prices, less the `gap` that changes of contract have made. If it `rolls`, the
        next price is a new contract's.
    season
        If one is stated, it is taken out of the price before all else.
    repeats
        Tells when its price has frozen, which its remainder would not show.
    variance, weight, products, squares, count
        What `loadings.py` learns of it. The weight is 0 until it has a part in the factors.
    recent, steadiness
        Its errors for `mixture.py`, and the factor by which that allows for their persistence.
    present, price, error
        Of the tick in hand. The error is the price less all that was predicted of it.
    fitted, residual, leverage, unexplained, is_outlier
        What `regression.py` has made of that error. `unexplained` is what would be left of it if
        the factors were fitted to the other members alone.
    """

    loadings: list[float]
    anchors: list[float]
    products: list[float]
    squares: list[float]

    SAVED = (
        *("pipeline", "repeats", "loadings", "anchors", "common", "gap", "rolls", "last_tick"),
        *("variance", "weight", "products", "squares", "count", "recent", "steadiness"),
    )

    def __init__(self, pipeline: Pipeline, ticks: float, microseconds: float) -> None:
        """The last two are the length of the season, as `FastPath.set_season` takes it."""
        self.season = Season(ticks or microseconds, ticks > 0) if ticks or microseconds else None
        self.pipeline, self.prices, self.repeats = (
            pipeline,
            Window(pipeline.window.window),
            Screen(0),
        )
        self.last_tick = pipeline.timeline.n_ticks
        self.prices.n_ticks = self.prices._first = self.prices._floor = self.last_tick
        self.common = self.gap = self.variance = self.weight = self.count = 0.0
        self.recent, self.steadiness, self.rolls = RecentErrors(), 1.0, False

    def save(self) -> dict[str, Any]:
        return Saved.save(self) | {
            "prices": self.prices._save(),
            "offset": self.pipeline.filters.offset,
            "season": self.season and self.season.save(),
        }

    def load(self, section: dict[str, Any]) -> None:
        self.prices._load(section["prices"])
        Saved.load(self, section)
        self.pipeline.set_offset(section["offset"])
        if self.season is not None:
            self.season.load(section["season"])
        require_ticks(self.last_tick)
        require(self.prices.n_ticks == self.pipeline.timeline.n_ticks, "a member is out of step")
        require(min(self.variance, self.weight, self.count) >= 0, "a variance is negative")

    def begin(self, price: float, time: int, factors: list[float], n_factors: int) -> None:
        """Take a tick's price, and the factors' predictions for it."""
        self.present = fabs(price) <= LARGEST and not self.repeats.is_stale(price)
        self.fitted, self.error, self.leverage = False, 0.0, 0.0
        if not self.present:
            return
        self.repeats.check_binary(price)
        self.repeats.admit(price)
        self.price, self.predicted = price - self.gap, self.pipeline.prediction(time)
        if self.season is not None:
            self.price = self.season.read(self.price, self.prices.n_ticks, time)
        # Missed ticks widen the error's variance, unless the clock already scales for the pause.
        missed = 0 if self.pipeline.clocked else self.prices.n_ticks - self.last_tick - 1
        self.pipeline.widening = 1.0
        if missed > 0 and self.pipeline.noise.warm:
            gain = self.pipeline.noise.predictors.level_gain()
            self.pipeline.widening = sqrt(1 + missed * gain * gain)
        if self.weight:
            self.error = self._remainder(factors, n_factors) - self.predicted
            scale = self.pipeline.clock.scale if self.pipeline.clocked else self.pipeline.widening
            self.unit = self.pipeline.noise.unit_for(self.predicted, scale)
            self.fitted = not self.rolls

    def judge(self, residual: float, leverage: float) -> bool:
        """Take the result of a fit, and return whether it is an outlier in that fit."""
        self.residual, self.leverage, self.unexplained = residual, leverage, 0.0
        if leverage <= MOST_LEVERAGE and residual * residual >= ROUNDING * self.variance:
            self.unexplained = residual / (1 - leverage)
        error = self.unexplained * self.unit
        self.is_outlier = self.fitted and error * error > self.pipeline.noise.variance.cap
        return self.is_outlier

    def finish(self, time: int, factors: list[float], n_factors: int) -> bool:
        """Give the pipeline its price less the fitted factors. If True, `finish_tick` is due."""
        if not self.present:
            self.prices._skip()
            return self.pipeline.step(NAN, time)
        remainder, excess = self._remainder(factors, n_factors), 0.0
        self.last_tick = self.prices.n_ticks
        if self.rolls and self.predicted == self.predicted:
            gap = remainder - self.pipeline.rebase(remainder, time)
            self.gap, self.rolls, self.present = self.gap + gap, False, False
            self.prices._push(self.price - gap)
            return False
        self.rolls = False
        self.prices._push(self.price)
        if self.leverage > MOST_LEVERAGE:
            return self.pipeline.step(NAN, time)
        if self.fitted:
            remainder, excess = self.predicted + self.unexplained, self.unexplained - self.residual
        self.pipeline.filters.offset = self.pipeline.noise.proportion.offset = (
            self.common + self.gap
        )
        due = self.pipeline.step(remainder, time)
        if not self.pipeline.screen.count:  # the remainder has moved by more than the residual
            self.common -= self.pipeline.noise.predictors.level_gain() * excess
        return due

    def anchor(self, levels: list[float], n_factors: int) -> None:
        if self.last_tick == self.prices.n_ticks - 1:
            for k in range(n_factors):
                self.common += self.loadings[k] * (levels[k] - self.anchors[k])
                self.anchors[k] = levels[k]

    def note_loadings(self) -> None:
        """Reset the remainder's noise model if early loadings have just halved its variance.

        It restarts a little above the recent variance, instead of slowly forgetting the old one.
        """
        variance = self.pipeline.noise.variance
        if 0 < self.count < YOUNG and 2 * variance.fast < variance.slow:
            variance.medium = 1.5 * variance.fast
            self.pipeline.noise.forget(self.pipeline.screen.activity)

    def doubt_level(self) -> None:
        """After a factor's break, relearn a steady remainder's level: loading errors shift it."""
        if self.pipeline.noise.predictors.steady and not self.pipeline.screen.count:
            self.pipeline.noise.rebase()

    def was_learnt(self) -> bool:
        """Whether the noise model has taken the latest tick for noise."""
        window = self.pipeline.window
        is_admitted = window.n_ticks == self.prices.n_ticks and window._has(window.n_ticks - 1)
        return is_admitted and self.pipeline.noise.warm

    def own_variance(self) -> float:
        return self.pipeline.noise.usual_variance()

    def _remainder(self, factors: list[float], n_factors: int) -> float:
        remainder = self.price - self.common
        for k in range(n_factors):
            remainder -= self.loadings[k] * (factors[k] - self.anchors[k])
        return remainder
