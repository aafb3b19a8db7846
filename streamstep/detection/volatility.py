"""Changes of volatility, found as breaks in the logarithm of the size of the price's changes."""

from dataclasses import astuple, replace
from typing import Any

import cython

from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.per_tick import Sizes
from streamstep.detection.pipeline import Pipeline
from streamstep.detection.reported import read_break, read_episode
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.logarithm import log
    from streamstep.times import NO_TIME

PATIENCE = 4  # changes; a burst of bad ticks makes one more large change than it has ticks
# The least factor by which volatility must change. Without it, a stream whose changes all have
# about one size would give alerts for trivial differences.
LEAST_RATIO = 1.25
FEWEST_TICKS, FEWEST_BEFORE = 5, 30  # over which the new deviation is measured, and the old
HOUR = 3_600_000_000  # microseconds
DAY = 24 * HOUR
LEARNING = 14 * DAY  # that the clock may take to learn how volatile each time of day is


@cython.no_gc
@cython.cclass
class Volatility(Saved):
    """The pipeline follows the log sizes, and what it reports is then measured in deviations.

    `reported` has the `before` and `after` that were last reported of each open episode, by its
    direction. `early` has the direction and time of the episodes that began while the clock was
    learning, from `first_time` on. One that repeats an earlier day's is usual, and `muted` has its
    direction.
    """

    SAVED = ("sizes", "pipeline", "reported", "first_time", "early", "muted")

    def __init__(self, window: int, wants_clock: bool) -> None:
        self.sizes = Sizes(window, wants_clock)
        self.pipeline = Pipeline(window, False, PATIENCE, False)
        self.pipeline.filters.least_change = log(LEAST_RATIO)
        self.pipeline.nests = False  # so that a direction names an episode
        self.reported: dict[str, list[float]] = {}
        self.first_time = NO_TIME
        self.early: list[list[Any]] = []
        self.muted: list[str] = []
        self.last_break: Break | None = None
        self.episode: Episode | None = None

    def save(self) -> dict[str, Any]:
        latest = {"last_break": self.last_break, "episode": self.episode}
        return Saved.save(self) | {name: each and astuple(each) for name, each in latest.items()}

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        opened = tuple(way in self.reported or way in self.muted for way in ("up", "down"))
        followed = self.pipeline.rise.reported.open, self.pipeline.fall.reported.open
        require(opened == followed, "an open episode has no levels")
        if section["last_break"]:
            self.last_break = read_break(section["last_break"])
            self.episode = read_episode(section["episode"])

    def expect_times(self) -> None:
        """This must come before the first tick with a time."""
        self.sizes.expect_times()
        self.pipeline.expect_times()

    def step(self, x: float, time: int) -> bool:
        """When this returns True, `finish_tick` must follow."""
        if time != NO_TIME and not self.pipeline.pace.count:
            self.first_time = time
        return self.pipeline.step(self.sizes.take(x, time), time)

    def rebase(self, x: float, time: int) -> bool:
        """As `step`, for a tick whose change from the last means nothing."""
        return self.pipeline.step(self.sizes.rebase(x, time), time)

    def finish_tick(self) -> list[Change]:
        changes = self.pipeline.finish_tick(0.0)
        for change in changes:
            if change.previous is None:
                self.sizes.restart()
        return [self._in_deviations(change) for change in changes if not self._is_muted(change)]

    def warns(self) -> bool:
        return self.pipeline.warns()

    def _is_muted(self, change: Change) -> bool:
        direction = "up" if change.episode.after > change.episode.before else "down"
        if change.previous is None and self._repeats_a_day(direction, change.opening_times[0]):
            self.muted.append(direction)
        muted = direction in self.muted
        if muted and change.episode.status in ("settled", "reverted"):
            self.muted.remove(direction)
        return muted

    def _repeats_a_day(self, direction: str, time: int) -> bool:
        intraday = self.sizes.clocked and 0 < self.pipeline.pace.mean < DAY / 2
        if not (intraday and NO_TIME < self.first_time <= time < self.first_time + LEARNING):
            self.early = []
            return False
        self.early.append([direction, time])
        for way, then in self.early:
            ago = time - then + HOUR // 2
            if way == direction and ago >= DAY and ago % DAY <= HOUR:
                return True
        return False

    def _in_deviations(self, change: Change) -> Change:
        episode, rises = change.episode, change.episode.after > change.episode.before
        direction, now = "up" if rises else "down", episode.updated_index + 1
        last_step = episode.steps[len(episode.steps) - 1][0]
        after = self.sizes.deviation(min(last_step, now - FEWEST_TICKS), now)
        if previous := self.reported.pop(direction, None):
            before = previous[0]
            if episode.status == "reverted" or after == before or (after > before) != rises:
                after = previous[1]
        else:
            start = min(self.pipeline.level_begins(episode.index), episode.index - FEWEST_BEFORE)
            before = self.sizes.deviation(start, episode.index)
            before = before or self.sizes.usual * self.sizes.proportion.factor
            # A few large changes can dominate a deviation, so force it to agree with the direction.
            least = before * LEAST_RATIO if rises else before / LEAST_RATIO
            after = max(after, least) if rises else min(after, least)
        if episode.status in ("opened", "extended"):
            self.reported[direction] = [before, after]
        if episode.status == "opened":
            self.last_break = replace(change.opening, before=before, after=after)
        steps = ((episode.index, after),)
        self.episode = replace(episode, before=before, after=after, steps=steps)
        return change._replace(
            episode=self.episode,
            step_times=change.step_times[:1],
            previous=(previous[0], previous[1]) if previous else None,
        )
