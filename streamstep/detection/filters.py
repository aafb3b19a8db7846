"""The filters, the fifth stage: they choose what is told of each move, and change nothing else."""

from dataclasses import astuple, replace
from typing import Any

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.move import Move
from streamstep.detection.saved import Saved, require, require_ticks
from streamstep.detection.timeline import Timeline

if not cython.compiled:
    from streamstep.detection.limits import EXTENSION, THIRD


class Told(Saved):
    """While `open`, the move in one direction has been told, last as from `before` to `after`."""

    SAVED = ("open", "opening_times", "before", "after")

    def __init__(self) -> None:
        self.open = False
        self.opening: Any = None
        self.opening_times: list[int] = []
        self.before = self.after = 0.0

    def save(self) -> dict[str, Any]:
        return Saved.save(self) | {"opening": astuple(self.opening)} if self.open else {}

    def load(self, section: dict[str, Any]) -> None:
        if section:
            Saved.load(self, section)
            self.opening = Break(*section["opening"])
            require(len(self.opening_times) == 2, "a break's times are malformed")


class Filters(Saved):
    """`changes` gathers what is told. `broke_at` is the latest tick that brought a break, or -1."""

    SAVED = ("rise", "fall", "broke_at")

    def __init__(self) -> None:
        self.rise, self.fall = Told(), Told()
        self.least_change = self.least_share = self.wanted_sign = 0.0
        self.broke_at = -1
        self.last_break: Break | None = None
        self.episode: Episode | None = None
        self.changes: list[Change] = []

    def set_least_change(self, amount: float, share: float) -> None:
        self.least_change, self.least_share = amount, share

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
        """Whether an open move that has not been told may be large enough now."""
        if move.silent or (self.rise.open if move.sign > 0 else self.fall.open):
            return False
        return self._selects(move.sign, move.before, level)

    def tell(self, move: Move, level: float, timeline: Timeline, longest_gap: float) -> None:
        """Tell whatever is new of a move, which may just have closed. `level` is the price now.

        A jump across a pause of over `longest_gap` microseconds is left out of its move, unless
        that is 0. What came after the jump is still told.
        """
        told = self.rise if move.sign > 0 else self.fall
        before, after, steps, slide = move.before, move.after, move.steps, move.is_slide()
        if 0 < longest_gap < move.pause and move.sequel:
            index, before, time = move.sequel
            later = [step for step in steps if step[0] > index]
            steps = [[index, steps[max(0, len(steps) - len(later) - 1)][1], time], *later]
        elif move.silent or (0 < longest_gap < move.pause and not told.open):
            return
        if not told.open:
            if not self._selects(move.sign, before, after):  # the price may be ahead of the fit
                after = level
            if not move.open or move.undone or move.silent or self.broke_at == timeline.n_ticks - 1:
                return
            if self._selects(move.sign, before, after):
                index, _, time = steps[len(steps) - 1]
                steps = [*steps[: len(steps) - 1], [index, after, time]]
                self._open(told, steps, before, slide, move.score, timeline)
        elif not move.open:
            if move.sign * (after - before) <= 0:  # only the price, and no fit, ever got there
                before, steps = told.before, [[steps[0][0], told.after, steps[0][2]]]
            kept = not move.undone and move.sign * (level - before) > THIRD * fabs(after - before)
            status = "settled" if kept else "reverted"
            self._report(told, status, steps, before, slide, timeline.n_ticks - 1)
            told.open = False
        elif move.sign * (after - before) >= EXTENSION * fabs(told.after - told.before):
            self._report(told, "extended", steps, before, slide, timeline.n_ticks - 1)

    def drain(self) -> list[Change]:
        changes, self.changes = self.changes, []
        return changes

    def _selects(self, sign: float, before: float, after: float) -> bool:
        size, least = sign * (after - before), self.least_share * fabs(before)
        return sign != -self.wanted_sign and size > 0 and size >= max(self.least_change, least)

    def _open(
        self,
        told: Told,
        steps: list[Any],
        before: float,
        slide: bool,
        score: float,
        timeline: Timeline,
    ) -> None:
        t, index = timeline.n_ticks - 1, max(steps[0][0], timeline.oldest())
        after, later = steps[len(steps) - 1][1], [step for step in steps if step[0] > index]
        steps = [[index, steps[len(steps) - len(later) - 1][1], timeline.time_of(index)], *later]
        told.opening = Break(index, t, before, after, score, "slide" if slide else "jump")
        told.opening_times = [timeline.time_of(index), timeline.time_of(t)]
        self.last_break, self.broke_at = told.opening, t
        self._report(told, "opened", steps, before, slide, t)
        told.open = True

    def _report(
        self, told: Told, status: Any, steps: list[Any], before: float, slide: bool, t: int
    ) -> None:
        indices, levels, times = zip(*steps, strict=True)
        after, edges = levels[len(levels) - 1], tuple(zip(indices, levels, strict=True))
        self.episode = Episode(
            *(status, told.opening.detected_index, t, indices[0]),
            *("slide" if slide else "jump", before, after, edges),
        )
        previous = (told.before, told.after) if told.open else None
        began, detected = told.opening_times
        self.changes.append(Change(self.episode, told.opening, (began, detected), times, previous))
        told.before, told.after = before, after
