"""The filters, the fifth stage: they choose what is reported, and change nothing else."""

from dataclasses import astuple, replace
from typing import Any

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.move import Move, limit_steps, require_steps
from streamstep.detection.per_tick import Timeline
from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import EXTENSION, THIRD


class Reported(Saved):
    """While `open`, the move in one direction has been reported, last as from `before` to `after`.

    Moves that were each too small to report, and led straight on to the present one, count towards
    it. `carried` has their steps, and `origin` the level that the first of them left.
    """

    SAVED = ("open", "opening_times", "before", "after", "carried", "origin")

    def __init__(self) -> None:
        self.open = False
        self.opening: Any = None
        self.opening_times: list[int] = []
        self.carried: list[Any] = []
        self.before = self.after = self.origin = 0.0
        self.carries = False

    def carry(self, steps: list[Any], origin: float) -> None:
        self.carried, self.origin, self.carries = steps, origin if steps else 0.0, bool(steps)

    def save(self) -> dict[str, Any]:
        if self.open:
            return Saved.save(self) | {"opening": astuple(self.opening)}
        return (
            {"open": False, "carried": self.carried, "origin": self.origin} if self.carries else {}
        )

    def load(self, section: dict[str, Any]) -> None:
        if section:
            require_steps(section["carried"])
            self.carry(section["carried"], section["origin"])
        if section and section["open"]:
            Saved.load(self, section)
            self.opening = Break(*section["opening"])
            require(len(self.opening_times) == 2, "a break's times are malformed")


class Filters(Saved):
    """`changes` gathers what is reported. `broke_at` is the latest tick with a break, or -1."""

    SAVED = ("rise", "fall", "broke_at")

    def __init__(self) -> None:
        self.rise, self.fall = Reported(), Reported()
        self.least_change = self.least_share = self.wanted_sign = self.offset = 0.0
        self.broke_at = -1
        self.last_break: Break | None = None
        self.episode: Episode | None = None
        self.changes: list[Change] = []

    def set_least_change(self, amount: float, share: float) -> None:
        self.least_change, self.least_share = amount, share

    def set_offset(self, offset: float) -> None:
        self.offset = offset

    def set_direction(self, sign: float) -> None:
        self.wanted_sign = sign

    def save(self) -> dict[str, Any]:
        latest = {"last_break": self.last_break, "episode": self.episode}
        return Saved.save(self) | {name: each and astuple(each) for name, each in latest.items()}

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        require_ticks(self.broke_at)
        if section["last_break"]:
            self.last_break = Break(*section["last_break"])
        if section["episode"]:
            listed = Episode(*section["episode"])
            self.episode = replace(listed, steps=tuple(map(tuple, listed.steps)))  # type: ignore[arg-type]

    def is_due(self, move: Move, level: float) -> bool:
        """Whether an open move that has not been reported may be large enough now."""
        rises = move.sign > 0
        if move.silent or (self.rise.open if rises else self.fall.open):
            return False
        if self.rise.carries if rises else self.fall.carries:
            return self.selects(move.sign, self.rise.origin if rises else self.fall.origin, level)
        return self.selects(move.sign, move.before, level)

    def report(
        self, move: Move, level: float, superseded: bool, timeline: Timeline, longest_gap: float
    ) -> None:
        """Report whatever is new of a move. `level` is the price now.

        The move may just have closed: by itself, or `superseded` by another in its direction.
        A jump across a pause of over `longest_gap` microseconds is left out of its move, unless
        that is 0. What came after the jump is still reported.
        """
        reported, t = self.rise if move.sign > 0 else self.fall, timeline.n_ticks - 1
        before, steps = self._reportable(move, reported, longest_gap)
        size, slide = move.sign * (move.after - before), move.is_slide() or reported.carries
        if not reported.open:
            if steps and move.open and self.broke_at != t:
                self._open_if_selected(reported, move, level, before, steps, slide, timeline)
        elif not move.open:
            undone = move.undone and not reported.carries
            kept = not undone and move.sign * (level - before) > THIRD * size > 0
            if size <= 0:  # only the price, and no fit, ever got beyond the ignored jump
                before, steps = reported.before, [[steps[0][0], reported.after, steps[0][2]]]
            self._add_change(reported, "settled" if kept else "reverted", steps, before, slide, t)
            reported.open = False
            steps = []
        elif size >= EXTENSION * fabs(reported.after - reported.before):
            self._add_change(reported, "extended", steps, before, slide, t)
        if not move.open:
            reported.carry(steps if superseded and not move.undone else [], before)

    def _reportable(
        self, move: Move, reported: Reported, longest_gap: float
    ) -> tuple[float, list[Any]]:
        """The old level and the steps of what may be reported of a move. No steps means nothing."""
        ignored = 0 < longest_gap < move.gap
        if ignored and move.second_shift and not move.silent:
            index, before, time = move.second_shift
            return before, _from(move.steps, index, time)
        if move.silent or (ignored and not reported.open):
            return move.before, []
        if reported.carries:
            earlier = [step for step in reported.carried if step[0] < move.index]
            return reported.origin, limit_steps(earlier + move.steps)
        return move.before, move.steps

    def drain(self) -> list[Change]:
        changes, self.changes = self.changes, []
        return changes

    def selects(self, sign: float, before: float, after: float) -> bool:
        size, least = sign * (after - before), self.least_share * fabs(before + self.offset)
        return sign != -self.wanted_sign and size > 0 and size >= max(self.least_change, least)

    def _open_if_selected(
        self,
        reported: Reported,
        move: Move,
        level: float,
        before: float,
        steps: list[Any],
        slide: bool,
        timeline: Timeline,
    ) -> None:
        # The price may be ahead of the fit.
        after = move.after if self.selects(move.sign, before, move.after) else level
        if not self.selects(move.sign, before, after):
            return
        t, index = timeline.n_ticks - 1, max(steps[0][0], timeline.oldest())
        *steps, (last, _, time) = _from(steps, index, timeline.time_of(index))
        steps.append([last, after, time])
        reported.opening = Break(index, t, before, after, move.score, "slide" if slide else "jump")
        reported.opening_times = [timeline.time_of(index), timeline.time_of(t)]
        self.last_break, self.broke_at = reported.opening, t
        self._add_change(reported, "opened", steps, before, slide, t)
        reported.open = True

    def _add_change(
        self, reported: Reported, status: Any, steps: list[Any], before: float, slide: bool, t: int
    ) -> None:
        indices, levels, times = zip(*steps, strict=True)
        after, edges = levels[len(levels) - 1], tuple(zip(indices, levels, strict=True))
        self.episode = Episode(
            *(status, reported.opening.detected_index, t, indices[0]),
            *("slide" if slide else "jump", before, after, edges),
        )
        previous = (reported.before, reported.after) if reported.open else None
        began, detected = reported.opening_times
        self.changes.append(
            Change(self.episode, reported.opening, (began, detected), times, previous)
        )
        reported.before, reported.after = before, after


def _from(steps: list[Any], index: int, time: int) -> list[Any]:
    """The steps from a tick on, the first of them beginning there."""
    later = [step for step in steps if step[0] > index]
    return [[index, steps[max(0, len(steps) - len(later) - 1)][1], time], *later]
