"""The move that an episode follows, as the pursuit of the window dates and measures it."""

from typing import Any

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection.per_tick import NoiseModel, Timeline
from streamstep.detection.saved import Saved, require, require_ticks
from streamstep.detection.shift import Shift
from streamstep.fitting.staircase import Staircase
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.detection.limits import DECISIVE_SCORE, EXTENSION, THIRD

LONGEST_FIT = 4096  # ticks; bounds the cost of a fit, whatever the window
MOST_STEPS = 32  # of a move that never ends, the first and the latest are kept
# A fit may not yet show a doubling that the price has made. The next fit is then made once the
# episode's age has grown by one part in this many.
RETRY = 8
ABRUPT = 9  # ticks; a move whose first atom is shorter than this began abruptly
TRANSIENT = 12  # ticks; an abrupt move that reverts within this many was only a burst
LAST_RISE = 0.25  # if a move's last rise is over this share of it, that rise is a step too


class Move(Saved):
    """A move in the direction `sign`, from `before` at tick `index` to `after` at tick `end`.

    Attributes
    ----------
    silent
        It is followed, but cannot be reported: it began with the stream, and so left no level.
    sharp
        It opened with a jump, which dates it better than any fit; unless the jump was a small one
        on a walk, and has proved to be only a part of a slide.
    grown
        It has doubled, or has had a second shift.
    atom_start, opened_at, last_shift
        Where its first atom began and passed, and where its latest passed.
    level_start
        The first tick of the level that it left.
    variance
        That of the noise when it opened.
    abrupt_size
        How far it went at once, or 0 if it began gradually.
    farthest
        How far the noise model's level has gone, or the last fit if that is farther.
    doubled, next_fit
        Its size when it opened or last doubled, and the first tick at which to ask if it has again.
    steps
        The index, level and time of each edge within it.
    gap, second_shift
        The microseconds that passed just before it, if it opened with a jump; and the index, old
        level and time of the first shift after that jump, if there has been one.
    drift, pivot, wanders
        As in the `Shift` that opened it. A step on a trend is measured apart from the trend.
    """

    SAVED = (
        *("open", "silent", "sharp", "grown", "undone", "atom_start", "opened_at", "last_shift"),
        *("level_start", "index", "end", "before", "after", "score", "next_fit", "steps"),
        *(
            "gap",
            "second_shift",
            "variance",
            "farthest",
            "doubled",
            "abrupt_size",
            "drift",
            "pivot",
        ),
        "wanders",
    )

    def __init__(self, sign: float, settle_ticks: int, patience: int) -> None:
        self.sign, self.settle_ticks, self.patience = sign, settle_ticks, patience
        self.open = self.silent = self.sharp = self.grown = self.undone = False
        self.wanders = self.bent = False
        self.atom_start = self.opened_at = self.last_shift = self.level_start = 0
        self.index = self.end = self.next_fit = self.gap = self.pivot = 0
        self.before = self.after = self.score = self.doubled = self.farthest = 0.0
        self.abrupt_size = self.variance = self.drift = 0.0
        self.steps: list[Any] = []
        self.second_shift: list[Any] = []

    def save(self) -> dict[str, Any]:
        return Saved.save(self) if self.open else {}

    def load(self, section: dict[str, Any]) -> None:
        if section:
            Saved.load(self, section)

    def loaded(self) -> None:
        require_ticks(self.atom_start, self.opened_at, self.last_shift, self.level_start)
        require_ticks(self.index, self.end, self.pivot)
        require_steps([*self.steps, self.second_shift or self.steps[0]])

    def begin(
        self, shift: Shift, level_start: int, silent: bool, variance: float, timeline: Timeline
    ) -> None:
        self.open, self.silent, self.undone, self.variance = True, silent, False, variance
        self.sharp = shift.largest_jump > 0 and not shift.slide
        self.abrupt_size = 0.0 if shift.slide else shift.size()
        self.atom_start = self.index = shift.start
        self.opened_at = self.last_shift = self.end = shift.stop - 1
        self.level_start = min(level_start, shift.start - 1)
        self.before, self.after, self.score = shift.before, shift.after, shift.score
        self.steps = [[shift.start, shift.after, timeline.time_of(shift.start)]]
        self.gap, self.drift, self.pivot = shift.gap, shift.drift, shift.pivot
        self.second_shift, self.wanders, self.bent = [], shift.wanders, False
        if shift.second_jump >= 0:
            self.second_shift = [
                shift.second_jump,
                shift.second_base,
                timeline.time_of(shift.second_jump),
            ]
        self.doubled, self.grown = 0.0, False
        self.note_fit(self.opened_at, shift.after)

    def is_continued_by(self, shift: Shift) -> bool:
        """Whether a shift in the same direction is more of this move, and not a new break."""
        if shift.largest_jump > self.size() or (
            not shift.slide and self.size() < THIRD * shift.size()
        ):
            return False
        if shift.drift and not self.drift:  # this move has become the trend
            return False
        pause, duration = shift.start - self.last_shift, self.last_shift + 1 - self.index
        jumps = shift.largest_jump > 0 and not shift.slide
        if self._is_lesser_part(shift, jumps):
            return True
        if jumps:
            return pause <= self.patience + 1
        if not (shift.slide or shift.wanders) and shift.size() > self.size():  # a clear new step
            return pause <= shift.length
        # A slide is seen in pieces, with pauses between them that are like their lengths.
        return pause <= 2 * (shift.length + min(shift.length, duration))

    def _is_lesser_part(self, shift: Shift, jumps: bool) -> bool:
        """Whether a shift is a lesser part of a move that is still going on.

        On a walk, a move comes in large pieces, so any smaller shift soon after it belongs to it.
        A jump must be under half its size and follow closely.
        """
        grew = max(self.end, self.last_shift)
        pause = float(shift.start - grew) / (grew + 1 - self.index)  # in durations of the move
        if self.silent:
            return False
        if not shift.wanders:
            return pause <= 2 and shift.size() < THIRD * self.size()
        if jumps:
            return pause <= 0.5 and shift.size() < self.size() / 2
        return pause <= 2 and shift.size() < self.size()

    def absorb(self, shift: Shift, timeline: Timeline) -> None:
        self.last_shift = shift.stop - 1
        if not self.second_shift:
            self.second_shift = [shift.start, shift.before, timeline.time_of(shift.start)]

    def close(self) -> None:
        self.open = False

    def size(self) -> float:
        return self.sign * (self.after - self.before)

    def detrended(self, level: float, t: int) -> float:
        return level - self.drift * (t - self.pivot)

    def note_bend(self) -> None:
        """A move that was measured apart from the old slope ends at this tick."""
        self.bent = self.drift != 0

    def leave_trend(self) -> None:
        """The trend has turned, and this move is the turn. It is no longer measured against it."""
        self.drift = 0.0

    def is_slide(self) -> bool:
        return 2 * self.abrupt_size < self.size()

    def has_settled(self, t: int, level: float) -> bool:
        """Whether the move has stopped growing. On a walk, half the wait will do once the
        price has fallen back by a deviation.
        """
        if self.bent:
            return True
        behind = self.wanders and self.sign * (self.after - level) > sqrt(self.variance)
        return t >= max(self.end, self.last_shift) + (
            self.settle_ticks // 2 if behind else self.settle_ticks
        )

    def was_abrupt(self) -> bool:
        return self.opened_at - self.atom_start < ABRUPT

    def was_transient(self, t: int) -> bool:
        return self.undone and t - self.opened_at <= TRANSIENT

    def watch(self, t: int, level: float) -> bool:
        """Note the level, and say whether a new fit could change the episode's status."""
        gone = self.sign * (level - self.before)
        self.farthest = max(gone, self.farthest)
        if gone > EXTENSION * self.doubled and t >= self.next_fit:
            return True
        # This only guesses what a new fit would find. `refit` and `note_fit` decide by that fit.
        reach = (self.farthest + self.size()) / 2  # a fit falls short of the extreme
        return gone <= THIRD * reach or self.has_settled(t, level)

    def note_fit(self, t: int, level: float) -> None:
        """Note the noise model's level, just after a fit. That level too can undo the move."""
        gone = self.sign * (level - self.before)
        self.undone |= gone <= THIRD * self.size()
        self.farthest = max(gone, self.size())
        if self.size() >= EXTENSION * self.doubled:
            self.doubled = self.size()
        self.next_fit = t + 1 + (t - self.opened_at) // RETRY

    def refit(self, window: Window, stop: int, noise: NoiseModel, timeline: Timeline) -> None:
        """Date and measure the move afresh, from the ticks before `stop`."""
        if self.drift:
            window = window._detrended(self.drift, self.pivot, LONGEST_FIT)
        oldest = max(max(window._oldest(), timeline.oldest()), stop - LONGEST_FIT)
        # Only a slide that has grown is worth the cost of looking far back for its start.
        self.grown |= self.farthest > EXTENSION * self.doubled or self.last_shift > self.opened_at
        self.sharp &= not (self.wanders and self.is_slide() and self.score < DECISIVE_SCORE)
        lead = self.settle_ticks if self.grown and not self.sharp else self.settle_ticks // 4
        lead = max(lead, noise.predictors.memory())
        first = max(max(oldest, self.level_start), self.atom_start - lead)
        variance = noise.step_variance()
        # A move raises the variance, which would then hide the move's own steps.
        if noise.predictors.wanders() and self.variance > 0:
            variance = min(variance, self.variance)
        fit = Staircase(window, first, stop, variance)
        if fit.last < max(self.index, self.atom_start):
            return
        if fit.starts[0] < min(self.index, self.atom_start):
            if not self._measure(fit, window, noise):  # with hindsight there was no move
                self.undone = True
                return
            self._set_steps(fit, self.index, timeline)
        else:  # its start has left the window, and stays as it was
            self.after, self.end = self._reach(fit, self.after, self.end, noise.wander())
            self._set_steps(fit, max(fit.starts[0], self.index), timeline)
        left = self.sign * (fit.levels[len(fit.levels) - 1] - self.before)
        self.undone = left <= THIRD * self.size()

    def _measure(self, fit: Staircase, window: Window, noise: NoiseModel) -> bool:
        """Take the start and the levels from a fit, unless it leaves little of the move."""
        wanders, before = noise.predictors.wanders(), self.before
        k = fit.cut(self.index if self.sharp else self._start_by(fit, window, wanders))
        if not self.sharp:
            before = window._mean(fit.starts[k - 1], fit.starts[k], noise.predictors.memory())
        after, end = self._reach(fit, fit.levels[k], fit.starts[k], noise.wander())
        if self.sign * (after - before) <= THIRD * max(self.size(), self.doubled):
            return False
        self.index, self.before, self.after, self.end = fit.starts[k], before, after, end
        self.abrupt_size = (
            self.sign * (fit.levels[k] - before) if self.sharp or not wanders else 0.0
        )
        return True

    def _reach(self, fit: Staircase, level: float, start: int, wander: float) -> tuple[float, int]:
        """The level and the start of the farthest step, from a given one on.

        The level wanders anyway, so a later step counts only if it keeps up with half of that.
        On a trend none counts, since it cannot be told from a change of slope.
        """
        for k in range(0 if self.drift else len(fit.starts)):
            ticks = fit.starts[k] - start
            if ticks > 0 and self.sign * (fit.levels[k] - level) > wander * sqrt(ticks) / 2:
                level, start = fit.levels[k], fit.starts[k]
        return level, start

    def _start_by(self, fit: Staircase, window: Window, wanders: bool) -> int:
        """The fit's edge nearest to the first atom, or an earlier tick that leads up to it.

        Earlier ticks lead up to the move if, taken together, they keep a third of its pace.
        """
        starts, levels = fit.starts, fit.levels
        edges = [
            k
            for k in range(1, len(starts))
            if self.sign * (levels[k] - levels[k - 1]) > 0
            and starts[k] <= self.opened_at
            and (k == len(starts) - 1 or starts[k + 1] > self.atom_start)
        ]
        if not edges:
            return self.atom_start
        k = min([(abs(starts[edge] - self.atom_start), edge) for edge in edges])[1]
        pace = THIRD * self.size() / max(1, max(self.end, self.opened_at) + 1 - self.index)
        best, most = k, 0.0
        for j in range(k - 1, 0, -1):
            surplus = self.sign * (levels[k - 1] - levels[j - 1]) - pace * (starts[k] - starts[j])
            if surplus > most:
                best, most = j, surplus
        if not wanders:
            return starts[best]
        # On a walk, the first ticks of a slide hide in the step before it.
        start = turn = min(starts[best], self.atom_start)
        most = 0.0
        for t in range(start - 1, starts[best - 1], -1):
            surplus = self.sign * (window._at(start - 1) - window._at(t - 1)) - pace * (start - t)
            if surplus > most:
                turn, most = t, surplus
        return turn

    def _set_steps(self, fit: Staircase, first: int, timeline: Timeline) -> None:
        """Those from tick `first` on come from this fit. The last has the level reached."""
        steps = [[self.index, self.after, timeline.time_of(self.index)]]
        if first > self.index:
            steps = [step for step in self.steps if step[0] <= first]
        inner = fit.evident_edges(self.sign) if self.end > first else []
        inner = [edge for edge in inner if first + self.patience < edge <= self.end]
        last = max(inner, default=first)
        if last + self.patience < self.end:
            rest = self.sign * (self.after - fit.means([last, self.end])[0])
            inner += [self.end] if rest > LAST_RISE * self.size() else []
        if inner:
            means = fit.means([first, *inner])
            steps[len(steps) - 1][1] = means[0]
            for edge, level in zip(inner, [*means[1:], self.after], strict=True):
                steps.append([edge, level, timeline.time_of(edge)])
        steps[len(steps) - 1][1] = self.after
        self.steps = limit_steps(steps)


def limit_steps(steps: list[Any]) -> list[Any]:
    return steps[:1] + steps[max(1, len(steps) + 1 - MOST_STEPS) :]


def require_steps(steps: list[Any]) -> None:
    for step in steps:
        require([type(item) for item in step] == [int, float, int], "a step is malformed")
        require_ticks(step[0])
