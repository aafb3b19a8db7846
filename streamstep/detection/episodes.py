"""The episodes, the fourth stage: a passing atom opens one, and the sliding pursuit follows it."""

from typing import Any

import cython

from streamstep.detection.move import Move
from streamstep.detection.per_tick import NoiseModel, Scan, Timeline
from streamstep.detection.saved import Saved, require_ticks
from streamstep.detection.shift import Shift
from streamstep.fitting.sliding import SlidingPursuit
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.detection.limits import DECISIVE_SCORE

# Ticks without growth after which a move has settled; or a quarter of the window, if that is less.
SETTLE_TICKS = 120
FIRST_LEVEL = 3  # a move that begins within a stream's first so many ticks is not reported


class Episodes(Saved):
    """A rise and a fall may be open together, as when a crash has bounced.

    `level_start` is the first tick of the present level, and `last_shift` is where the latest atom
    passed, or -1.
    """

    SAVED = ("rise", "fall", "level_start", "last_shift")

    def __init__(self, window: int, longest: int, patience: int) -> None:
        self.window = SlidingPursuit(window, None)
        self.longest, self.patience = longest, patience
        self.rise = Move(1.0, min(SETTLE_TICKS, window // 4), patience)
        self.fall = Move(-1.0, min(SETTLE_TICKS, window // 4), patience)
        self.level_start, self.last_shift = 0, -1

    def save(self) -> dict[str, Any]:
        return Saved.save(self) | {"window": self.window._save()}

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        self.window._load(section["window"])
        require_ticks(self.level_start, self.last_shift)

    def move(self, sign: float) -> Move:
        return self.rise if sign > 0 else self.fall

    def measure(
        self, scan: Scan, noise: NoiseModel, timeline: Timeline, least_jump: float
    ) -> Shift | None:
        """The scan's passing atom in prices, or None if the price has not stayed away."""
        shift = Shift(scan.sign, scan.score, self.window.n_ticks)
        window: Window = self.window
        if noise.trend.drift:
            shift.drift, shift.pivot = noise.trend.drift, max(0, shift.stop - scan.length)
            window = window._detrended(shift.drift, shift.pivot, 2 * self.longest)
        earliest = max(window._oldest() + 1, timeline.n_ticks - self.longest)
        if shift.measure(
            window, noise, scan.length, earliest, self.level_start, self.patience, least_jump
        ):
            return shift
        return None

    def changes_slope(self, shift: Shift) -> bool:
        """Whether a shift on a trend is a change of its slope, and not a step."""
        move = self.move(shift.sign)
        gradual = shift.slide or (shift.wanders and not shift.largest_jump)
        return shift.drift != 0 and (gradual or (move.open and move.is_continued_by(shift)))

    def new_slope(self, shift: Shift) -> float:
        """That of the prices since they left their trend."""
        move = self.move(shift.sign)
        return self.window._slope(move.index if move.open and move.drift else shift.start - 1)

    def note_bend(self) -> None:
        self.rise.note_bend()
        self.fall.note_bend()

    def is_event(self, shift: Shift, noise: NoiseModel) -> bool:
        """Whether a new break is surely a move, and so must not be learnt as noise.

        One of many weak breaks in a row may instead be a heavy tail, or a trend.
        """
        lone = self.last_shift < 0 or shift.start - self.last_shift > SETTLE_TICKS
        return lone or shift.score >= DECISIVE_SCORE or not noise.predictors.wanders()

    def take(self, shift: Shift, noise: NoiseModel, timeline: Timeline) -> None:
        """Add a shift to the open move in its direction, or else open one."""
        move = self.move(shift.sign)
        if move.open:
            move.absorb(shift, timeline)
        else:
            shift.measure_gap(self.window, timeline, self.patience)
            silent = shift.start < self.window._first + FIRST_LEVEL
            move.begin(shift, self.level_start, silent, noise.step_variance(), timeline)
        self.last_shift = shift.stop - 1
        self.level_start = self.last_shift if shift.slide else shift.start
