"""What an episode follows."""

import math
from dataclasses import dataclass, field

import numpy as np

from streamstep import Episode

THIRD = 1 / 3


@dataclass
class Shift:
    """A passing atom, in prices."""

    sign: int
    start: int
    length: int
    before: float
    after: float
    jump_size: float
    slide: bool = False
    wanders: bool = False
    score: float = math.inf
    drift: float = 0
    pivot: int = 0
    bends: int = 0

    @property
    def size(self):
        return self.sign * (self.after - self.before)


@dataclass
class Move:
    """`first` is the shift that opened it. `reported` is its episode as that was last reported."""

    first: Shift
    opened_at: int
    level_start: int
    variance: float
    silent: bool
    grown: bool = False
    undone: bool = False
    reported: Episode | None = None
    steps: list = field(init=False)

    def __post_init__(self):
        first = self.first
        self.sign, self.index = first.sign, first.start
        self.drift, self.bends = first.drift, first.bends
        self.abrupt_size = 0 if first.slide else first.size
        self.before, self.after, self.steps = (
            first.before,
            first.after,
            [(first.start, first.after)],
        )
        self.end = self.last_shift = self.opened_at
        self.sharp = first.jump_size > 0 and not first.slide
        self.farthest, self.doubled, self.next_fit = first.size, first.size, 0

    def gone(self, level):
        return self.sign * (level - self.before)

    @property
    def size(self):
        return self.gone(self.after)

    def is_continued_by(self, shift, patience):
        if shift.jump_size > self.size or (not shift.slide and self.size < THIRD * shift.size):
            return False
        pause, duration = shift.start - self.last_shift, self.last_shift + 1 - self.index
        jumps = shift.jump_size and not shift.slide
        if shift.drift and not self.drift:
            return False
        minor = shift.size < self.size * ((0.5 if jumps else 1) if shift.wanders else THIRD)
        longest = 0.5 if shift.wanders and jumps else 2
        grew = max(self.end, self.last_shift)
        if shift.start - grew <= longest * (grew + 1 - self.index) and minor and not self.silent:
            return True
        if jumps:
            return pause <= patience + 1
        if not (shift.slide or shift.wanders) and shift.size > self.size:
            return pause <= shift.length
        return pause <= 2 * (shift.length + min(shift.length, duration))

    def start_by(self, fit, price_before, wanders):
        starts, start = [*fit.starts, math.inf], self.first.start
        rises = [0, *self.sign * np.diff(fit.levels)]
        edges = [k for k, rise in enumerate(rises) if rise > 0 and starts[k] <= self.opened_at]
        if not (edges := [k for k in edges if starts[k + 1] > start]):
            return start
        k = min(edges, key=lambda k: abs(starts[k] - start))
        pace = self.size / (max(self.end, self.opened_at) + 1 - self.index)
        k = max(
            range(k, 0, -1), key=lambda j: sum(rises[j:k]) - THIRD * pace * (starts[k] - starts[j])
        )
        if not wanders:
            return starts[k]
        start = min(starts[k], start)
        return max(
            [start, *range(start - 1, starts[k - 1], -1)],
            key=lambda t: THIRD * pace * t - self.sign * price_before(t),
        )

    def reach(self, fit, after, end, wander):
        for start, level in () if self.drift else zip(fit.starts, fit.levels, strict=True):
            if start > end and self.sign * (level - after) > wander * math.sqrt(start - end) / 2:
                after, end = level, start
        return after, end
