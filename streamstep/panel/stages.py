"""The order in which a panel's tick passes its stages.

The members' errors give the factors' moves. Each factor, and each member's remainder, then goes
through a single detector's `Pipeline`, and the mixture looks across the remainders.
"""

from typing import Any, NamedTuple

import cython
from cython.cimports.libc.math import NAN

from streamstep.detection.breaks import Change
from streamstep.detection.pipeline import Pipeline
from streamstep.detection.saved import Saved, require, require_ticks
from streamstep.panel.loadings import Loadings
from streamstep.panel.member import Member
from streamstep.panel.mixture import Mixture
from streamstep.panel.regression import Regression

if not cython.compiled:
    from streamstep.panel.member import MOST_FACTORS
    from streamstep.times import NO_TIME

RECALIBRATE_EVERY = 16  # ticks between changes of the loadings
N_PARTS = 3.0  # the factors, the remainders and the mixture share the false alarms equally


class Found(NamedTuple):
    """A change of an episode of member number `series`, or of factor number `~series`.

    That series had been holding ticks back since `held_from`, or else this is the present tick.
    """

    series: int
    change: Change
    held_from: int


class Stages(Saved):
    """`n_sharing` members have ticked of late, and share their part of the false alarms.

    It is `in_doubt` while a factor's screen holds ticks back. If the first factor `wanders`, so
    does every remainder a little, since no loading is exact.
    """

    values: list[float]  # of the factors: as predicted, and then as fitted
    levels: list[float]

    SAVED = (
        "n_ticks",
        "until_recalibration",
        "n_sharing",
        "timed",
        "in_doubt",
        "wanders",
        "loadings",
        "mixture",
    )

    def __init__(
        self,
        window: int,
        white: bool,
        patience: int,
        wants_clock: bool,
        season: tuple[float, float],
    ) -> None:
        self.season = season
        self.window, self.white, self.patience = window, white, patience
        self.wants_clock, self.timed, self.early = wants_clock, False, False
        self.n_ticks = self.until_recalibration = self.n_sharing = 0
        self.in_doubt = self.wanders = False
        self.period_ticks = self.period_time = 0.0
        self.loadings, self.mixture, self.regression = Loadings(), Mixture(), Regression()
        self.members: list[Member] = []
        self.factors: list[Pipeline] = [self._new_pipeline()]
        self.found: list[Found] = []

    def save(self) -> dict[str, Any]:
        members = [member.save() for member in self.members]
        return Saved.save(self) | {"members": members, "factors": [f.save() for f in self.factors]}

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        require_ticks(self.n_ticks, self.n_sharing)
        n_factors = len(section["factors"])
        require(max(self.loadings.n_factors, 1) <= n_factors <= MOST_FACTORS, "a factor is missing")
        self.factors = [self._new_pipeline() for _ in range(n_factors)]
        self.members = [Member(self._new_pipeline(), *self.season) for _ in section["members"]]
        parts = [*self.factors, *self.members], section["factors"] + section["members"]
        for part, saved in zip(*parts, strict=True):
            part.load(saved)
        for pipeline in self.pipelines():
            require(pipeline.timeline.n_ticks == self.n_ticks, "a series is out of step")
        for member in self.members:
            member.pipeline.noise.never_steady = self.wanders and member.weight > 0
        self._share_period(False)

    def pipelines(self) -> list[Pipeline]:
        return self.factors + [member.pipeline for member in self.members]

    def time_of(self, tick: int) -> int:
        """That of a tick in the window, or else NO_TIME."""
        return int(cython.cast(Pipeline, self.factors[0]).timeline.time_of(tick))

    def start_member(self, place: int) -> Member:
        """A new one, at the end or in place of another."""
        member = Member(self._new_pipeline(), *self.season)
        self.members[place : place + 1] = [member]
        self.n_sharing = self.until_recalibration = 0
        return member

    def configure(self, ticks: float, microseconds: float, early: bool) -> None:
        """The whole panel's false alarm period is in one of the two units. The other is 0."""
        changed = ticks != self.period_ticks or microseconds != self.period_time
        self.period_ticks, self.period_time, self.early = ticks, microseconds, early
        self._share_period(changed)
        for pipeline in self.pipelines():
            pipeline.filters.early = early

    def expect_times(self) -> None:
        """This must come before the first tick with a time."""
        if not self.timed:
            self.timed = True
            for pipeline in self.pipelines():
                pipeline.expect_times()

    def feed(self, rows: Any, times: Any, start: int) -> tuple[int, list[Found]]:
        """Take rows from `start` on, until one brings something. Returns the next row, and that."""
        require(rows.shape[1] == len(self.members), "a row must have a price for each member")
        for i in range(start, len(rows)):
            prices = cython.address(rows[i, 0]) if self.members else cython.NULL
            self._step(prices, NO_TIME if times is None else times[i])
            if self.found:
                found, self.found = self.found, []
                return i + 1, found
        return len(rows), []

    def _step(self, prices: list[float], time: int) -> None:
        if self.until_recalibration <= 0:
            self._recalibrate()
        n = self.loadings.n_factors
        for k in range(n):
            factor = self.factors[k]
            predicted = factor.prediction(time)
            self.values[k] = predicted if predicted == predicted else 0.0
        for i in range(len(self.members)):
            member = self.members[i]
            member.begin(prices[i], time, self.values, n)
        self.regression.fit(self.members, n)
        learns = self.regression.n_fitted > 1 and not self.in_doubt
        passed = self._step_factors(time)
        for k in range(n):
            factor = self.factors[k]
            self.levels[k] = factor.level() if factor.level() == factor.level() else 0.0
        for i in range(len(self.members)):
            member = self.members[i]
            held_from = held_since(member.pipeline)
            if member.finish(time, self.values, n):
                if member.pipeline.passed.sign:
                    member.recent.forget()
                self._finish(member.pipeline, i, held_from)
            elif passed:
                member.doubt_level()
            member.anchor(self.levels, n)
            if member.was_learnt() and not self.in_doubt:
                self.mixture.add(member)
        if learns:
            self.loadings.learn(self.members, self.regression)
        for member in self.mixture.scan(self.members):
            self._finish(member.pipeline, self.members.index(member), self.n_ticks)
        self.n_ticks += 1
        self.until_recalibration -= 1

    def _step_factors(self, time: int) -> bool:
        """Returns whether an atom of any has passed."""
        passed = self.in_doubt = False
        for k in range(len(self.factors)):
            factor, value = self.factors[k], NAN
            held_from = held_since(factor)
            if k < self.loadings.n_factors and self.regression.n_fitted:
                value = self.values[k] = self.values[k] + self.regression.moves[k]
                factor.widening = self.loadings.widening(k, self.regression)
            if factor.step(value, time):
                passed |= factor.passed.sign != 0
                self._finish(factor, ~k, held_from)
            self.in_doubt |= factor.screen.count > 0
        return passed

    def _finish(self, pipeline: Pipeline, series: int, held_from: int) -> None:
        for change in pipeline.finish_tick(0.0):
            self.found.append(Found(series, change, held_from))

    def _recalibrate(self) -> None:
        self.until_recalibration = RECALIBRATE_EVERY if self.loadings.n_factors else 1
        before, n = self.loadings.n_factors, 0
        self.loadings.recalibrate(self.members)
        if len(self.factors) < self.loadings.n_factors:
            self.factors.append(self._new_pipeline())
        self.wanders = cython.cast(Pipeline, self.factors[0]).noise.predictors.wanders()
        for member in self.members:
            member.pipeline.noise.never_steady = self.wanders and member.weight > 0
            member.note_loadings()
            member.repeats.recalibrate(member.pipeline.noise.age)
            n += self.n_ticks - member.last_tick < self.window
            for k in range(before, self.loadings.n_factors):
                level = cython.cast(Pipeline, self.factors[k]).level()
                member.anchors[k] = level if level == level else 0.0
        if n != self.n_sharing or before != self.loadings.n_factors:
            self.n_sharing = n
            self._share_period(True)
        period = self.factors[0].scan.period / max(self.loadings.n_factors, 1)
        self.mixture.recalibrate(self.members, period)

    def _share_period(self, recalibrates: bool) -> None:
        """Unless it `recalibrates`, each pipeline keeps its own schedule for that."""
        for k, pipeline in enumerate(self.pipelines()):
            sharing = self.loadings.n_factors if k < len(self.factors) else self.n_sharing
            factor, until_recalibration = N_PARTS * max(sharing, 1), pipeline.until_recalibration
            pipeline.set_period(factor * self.period_ticks, factor * self.period_time)
            pipeline.until_recalibration = 0 if recalibrates else until_recalibration

    def _new_pipeline(self) -> Pipeline:
        pipeline = Pipeline(self.window, self.white, self.patience, self.wants_clock)
        pipeline.begin_at(self.n_ticks)
        pipeline.filters.early = self.early
        if self.timed:
            pipeline.expect_times()
        return pipeline


def held_since(pipeline: Pipeline) -> int:
    """The first tick that it holds back, or else the next."""
    return int(pipeline.screen.indices[0] if pipeline.screen.count else pipeline.timeline.n_ticks)
