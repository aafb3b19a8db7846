"""The five stages: those of the `FastPath`, and then the episodes and the filters.

`step` takes a tick, and holds no GIL. When it returns True, `finish_tick` must follow.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, copysign, fabs, sqrt

from streamstep.detection.breaks import Change
from streamstep.detection.filters import Filters
from streamstep.detection.move import Move
from streamstep.detection.per_tick import Atom, FastPath
from streamstep.detection.saved import require_ticks
from streamstep.fitting.sliding import SlidingPursuit

if not cython.compiled:
    from streamstep.detection.limits import THIRD
    from streamstep.detection.move import is_jump
    from streamstep.times import NO_TIME

LONGEST_ATOM = 2048  # ticks, whatever the window
# Ticks without growth after which a move has settled; or a quarter of the window, if that is less.
SETTLE_TICKS = 120
# A jump is looked for among so many ticks before those that confirmed an atom. On a steady level,
# it may show only in the means of so many on either side.
ABRUPT = 3
SOON = 16  # ticks; a move that is undone within so many of its start was only a burst


@cython.no_gc
@cython.cclass
class Pipeline(FastPath):
    """A `rise` and a `fall` may be open together, as when a crash has bounced. On a walk, a smaller
    break inside one of them is an inner move, and does not end it; unless `nests` is off.

    It is `following` while any move is open.
    """

    SAVED = (
        *("timeline", "screen", "noise", "scan", "until_recalibration", "level_start"),
        *("rise", "fall", "inner_rise", "inner_fall", "filters"),
    )

    def __init__(self, window: int, white: bool, patience: int, wants_clock: bool) -> None:
        longest = min(3 * window // 4, LONGEST_ATOM)  # the rest of the window gives the old level
        moves = [Move(sign, min(SETTLE_TICKS, window // 4)) for sign in (1.0, -1.0, 1.0, -1.0)]
        self.rise, self.fall, self.inner_rise, self.inner_fall = moves
        self.filters, self.following, self.nests = Filters(), False, True
        FastPath.__init__(self, SlidingPursuit(window, None), longest, white, patience, wants_clock)

    def save(self) -> dict[str, Any]:
        return FastPath.save(self) | {"window": self.window._save()}

    def load(self, section: dict[str, Any]) -> None:
        self.window._load(section["window"])
        FastPath.load(self, section)
        require_ticks(self.level_start)
        self._note_moves()

    def feed(self, values: list[float], times: list[int], start: int, stop: int) -> int:
        """Take ticks until one needs `finish_tick`. Returns its place, or else `stop`."""
        for i in range(start, stop):
            if self.step(values[i], times[i] if times else NO_TIME):
                return i
        return stop

    def step(self, x: float, time: int) -> bool:
        if self.take(x, time) or (self.noise.trend.drift and self._trend_passes()):
            return True
        return self.following and (
            (self.filters.unconfirmed.open and not self.screen.count)
            or self._is_due(self.rise)
            or self._is_due(self.fall)
            or self._is_due(self.inner_rise)
            or self._is_due(self.inner_fall)
        )

    def set_offset(self, offset: float) -> None:
        """Say how much higher prices really are than as they are given, for what goes by shares."""
        self.filters.offset = self.noise.proportion.offset = offset

    def finish_tick(self, longest_gap: float) -> list[Change]:
        """Finish the latest tick, and return what there is to report.

        A jump across a pause of over `longest_gap` microseconds is ignored, unless that is 0.
        """
        if self.is_warmed_up():
            self.start_noise()
        for move in self.inner_rise, self.inner_fall, self.rise, self.fall:
            if move.sign != self.passed.sign:
                self._update(move)
        if self.passed.sign:
            self._take_atom(self.passed, longest_gap)
            if self.noise.counting:  # their noise goes with their level
                self.recalibrate()
        if self.suspected.sign or not self.screen.count:
            self.filters.withdraw(self.timeline)
        if self.suspected.sign:
            self._warn(self.suspected, longest_gap)
        self.passed.sign = self.suspected.sign = 0.0
        self._note_moves()
        return self.filters.drain()

    def warns(self) -> bool:
        """Whether a break may be on its way."""
        if self.screen.count and self.screen.sign != -self.filters.wanted_sign:
            return True
        return self.scan.is_near(self.filters.wanted_sign)

    def rarity(self) -> float:
        """That of the latest tick's break, or else of the evidence that is untold."""
        if self.filters.broke_at == self.timeline.n_ticks - 1 >= 0:
            return float(self.filters.last_break.rarity)  # type: ignore[union-attr]
        return self.scan.rarity(self.filters.wanted_sign)

    def level_begins(self, index: int) -> int:
        """Where the level before a tick began: at the last atom that had passed, either way."""
        found = 0
        for move in self.rise, self.fall:
            end = move.extent.floor * move.open if move.passed_at >= index else move.passed_at
            found = max(found, end if end <= index else 0)
        return found

    def level_ends(self, index: int) -> int:
        """Where the level of a tick ends: at the start of a later open move, or else now."""
        found = self.timeline.n_ticks
        for move in self.rise, self.fall:
            if move.open and move.extent.index > index:
                found = min(found, move.extent.index)
        return found

    def _note_moves(self) -> None:
        moving = self.rise.open or self.fall.open or self.inner_rise.open or self.inner_fall.open
        self.following = moving or self.filters.unconfirmed.open
        if not moving:
            self.window._free_summaries()  # type: ignore[attr-defined]

    def _trend_passes(self) -> bool:
        """The errors do not show a trend that has been learnt, so it is an atom by itself."""
        drift, length = self.noise.trend.drift, self.noise.trend.length()
        if self.screen.count or (self.rise.open if drift > 0 else self.fall.open):
            return False
        if fabs(drift) * sqrt(length / self.scan.least_energy) <= self.noise.wander():
            return False
        start = max(self.window.n_ticks - length, self.window._oldest() + 1)
        self.passed.set(copysign(1.0, drift), start, 1.0, self.scan.period, INFINITY)
        return True

    def _is_due(self, move: Move) -> bool:
        return move.open and (self._watch(move) or self.filters.is_due(move, self.level()))

    def _watch(self, move: Move) -> bool:
        outer = move is self.rise or move is self.fall
        unscanned = outer and (move.sign * self.noise.trend.drift > 0 or not self.noise.warm)
        return move.watch(self.timeline.n_ticks - 1, self.level(), self._wander(), unscanned)

    def _wander(self) -> float:
        return self.noise.wander() if self.noise.predictors.wanders() else 0.0

    def _refit(self, move: Move, stop: int) -> int:
        last_step = move.extent.refit(self.window, stop, self.noise, self.timeline)  # type: ignore[arg-type]
        move.note_fit()
        return last_step

    def _update(self, move: Move) -> None:
        if not move.open:
            return
        t, level, status = self.timeline.n_ticks - 1, self.level(), ""
        if self._watch(move):
            if move.has_grown(level) or not self.noise.predictors.wanders():
                self._refit(move, self.window.n_ticks)
            if move.is_undone(level) or move.has_settled(t, level, self._wander()):
                if self.noise.predictors.steady and not move.is_undone(level):
                    level = self.window._mean(0, self.window.n_ticks, move.settle_ticks)
                status = "reverted" if move.is_undone(level) else "settled"
                move.close()
                soon = status == "reverted" and t - move.extent.index < SOON
                # Quick reversals raise the thresholds only for a price with a cycle. Any volatile
                # market has them too, and must not lose sensitivity for it.
                self.noise.tails.learn_outcome(soon and self.clocked and self.clock.n_cycles() > 0)
            elif move.is_extended(move.extent.after):
                move.note_told(move.extent.after, move.passed_at)
                status = "extended"
            elif move.sign * (level - move.farthest) > 0:  # the fit is behind: wait for more
                move.farthest = level
        self.filters.report(move, status, level, self.timeline)

    def _take_atom(self, atom: Atom, longest_gap: float) -> None:
        move, inner = (
            (self.rise, self.inner_rise) if atom.sign > 0 else (self.fall, self.inner_fall)
        )
        t, floor = self.timeline.n_ticks - 1, move.passed_at + 1
        jump = self._find_jump(atom, max(atom.start, floor))
        if self._is_ignored(jump, longest_gap):  # only a further jump is left to tell
            move.passed_at, floor = jump, jump + 1
            if (jump := self._find_jump(atom, floor)) < 0:
                return
        if not self._is_break(atom, move, jump >= 0, self.level()):
            move.go_on(atom, t)
            self._update(move)
            return
        start, wanders = max(atom.start, floor), self.noise.predictors.wanders()
        rise = self._rise(atom.sign, start, self.level())
        sharp = jump >= 0 and (wanders or floor > atom.start)
        sharp = sharp and (move.open or 2 * self._rise(atom.sign, jump, self.level()) > rise)
        start = jump if sharp else start
        self._supersede(inner, start)
        if self.nests and move.open and wanders and rise < move.extent.gone(move.farthest):
            beyond = atom.sign * (self.level() - move.told) > 0
            move.note_told(self.level() if beyond else move.told, t)
            move, floor = inner, start
        else:
            self._supersede(move, start)
            floor = max(floor, min(move.passed_at + 1, start))
        if atom.sign * self.noise.trend.drift > 0:  # do not date its start back into the trend
            floor = max(floor, start)
        move.extent.begin(start, sharp, floor)
        move.extent.small = atom.score < 1 + THIRD  # as a tick of a steep slide may be by chance
        if atom.faint and not sharp and start == atom.start:
            move.extent.take_levels(atom, self.noise, self.timeline)
        self._open(move, atom)

    def _is_break(self, atom: Atom, move: Move, jumps: bool, level: float) -> bool:
        if jumps or not move.open:
            return True
        t, predictors = self.timeline.n_ticks - 1, self.noise.predictors
        if atom.sign * self.noise.trend.drift > 0:  # the errors do not show the trend itself
            quiet = atom.start - move.passed_at > self.noise.trend.length()
            return quiet and not predictors.wanders()
        paused = self.window._mean(move.passed_at + 1, atom.start, predictors.memory())
        return move.is_left_by(atom, t, atom.sign * (level - paused), level, predictors.wanders())

    def _supersede(self, move: Move, stop: int) -> None:
        """A new break in the same direction, from tick `stop` on, ends a move."""
        if move.open:
            self._refit(move, stop)
            move.close()
            self.filters.report(move, "superseded", move.extent.after, self.timeline)

    def _open(self, move: Move, atom: Atom) -> None:
        stop, predictors = self.window.n_ticks, self.noise.predictors
        last_step = self._refit(move, stop)
        if self.noise.warm and not (predictors.wanders() or atom.faint):
            self.level_start = last_step  # go on from the level that is told
            self.noise.set_level(self.window, last_step)
        move.note_told(move.extent.after, self.timeline.n_ticks - 1)
        move.open = move.extent.size() > 0
        move.reported.score, move.reported.rarity = atom.score, atom.rarity
        if move.open:
            self.filters.report(move, "", self.level(), self.timeline)

    def _rise(self, sign: float, start: int, level: float) -> float:
        """From the price before a tick to a level."""
        return sign * (level - self.window._mean(0, start, 1))

    def _find_jump(self, atom: Atom, first: int) -> int:
        """The first of the latest ticks at which the price has jumped, or -1."""
        start = stop = self.window.n_ticks
        ticks = 0
        while start > max(first, self.window._oldest() + 1) and ticks < self.patience + ABRUPT:
            start -= 1
            ticks += self.window._has(start)
        for t in range(start, stop):
            if self._jumps(atom, t, self.window._at(t), 1):
                return t
        for t in range(start, 0 if self.noise.predictors.wanders() else stop - ABRUPT + 1):
            if self._jumps(atom, t, self.window._mean(t, t + ABRUPT, ABRUPT), ABRUPT):
                return t
        return -1

    def _jumps(self, atom: Atom, t: int, level: float, n: int) -> bool:
        """Whether `level`, the mean of the n ticks from t on, is a jump from the n before."""
        move, inner = (
            (self.rise, self.inner_rise) if atom.sign > 0 else (self.fall, self.inner_fall)
        )
        rise, price = atom.sign * (level - self.window._mean(0, t, n)), self.window._mean(0, t, 1)
        pace = max(move.pace(t - 1, price), inner.pace(t - 1, price))
        # On a steady level, the ticks before have noise of their own.
        noisier = 1.0 if self.noise.predictors.wanders() else 1.5
        return is_jump(rise, n * pace, atom.least_jump * sqrt(noisier / n))

    def _is_ignored(self, jump: int, longest_gap: float) -> bool:
        """A market may reopen with a few ticks that are set aside, or that repeat its close."""
        for t in range(jump, max(jump - self.patience - 1, self.window._oldest()), -1):
            if t < jump and self.window._at(t) != self.window._at(t - 1):
                break
            if 0 < longest_gap < self.timeline.pause_before(t):
                return True
        return False

    def _warn(self, atom: Atom, longest_gap: float) -> None:
        """The latest tick is held. Say so if it would be a break."""
        t, price = self.timeline.n_ticks - 1, self.screen.values[0]
        move, jumps = self.rise if atom.sign > 0 else self.fall, self._jumps(atom, t, price, 1)
        if self._is_break(atom, move, jumps, price) and not self._is_ignored(t, longest_gap):
            before = self.window._last if self.noise.predictors.memory() == 1 else self.screen.base
            self.filters.warn(before, price, atom, self.timeline)
