"""The filters, the fifth stage: they choose what is reported, and change nothing else."""

from dataclasses import astuple
from typing import Any

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.move import Move
from streamstep.detection.per_tick import Atom, Timeline
from streamstep.detection.reported import Reported, limit_steps, read_break, read_episode
from streamstep.detection.saved import Saved, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import THIRD


@cython.no_gc
@cython.cclass
class Filters(Saved):
    """`changes` gathers what is reported. `broke_at` is the latest tick with a break, or -1.

    `unconfirmed` is open from an early warning until the held ticks have been judged.
    `index_range` is that of the move which is being reported.
    """

    SAVED = ("unconfirmed", "broke_at")

    def __init__(self) -> None:
        self.unconfirmed, self.early, self.broke_at = Reported(), False, -1
        self.least_change = self.least_share = self.wanted_sign = self.offset = 0.0
        self.last_break: Break | None = None
        self.episode: Episode | None = None
        self.changes: list[Change] = []

    def save(self) -> dict[str, Any]:
        latest = {"last_break": self.last_break, "episode": self.episode}
        return Saved.save(self) | {name: each and astuple(each) for name, each in latest.items()}

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        require_ticks(self.broke_at)
        if section["last_break"]:
            self.last_break = read_break(section["last_break"])
        if section["episode"]:
            self.episode = read_episode(section["episode"])

    def selects(self, sign: float, before: float, after: float) -> bool:
        size, least = sign * (after - before), self.least_share * fabs(before + self.offset)
        return sign != -self.wanted_sign and size > 0 and size >= max(self.least_change, least)

    def is_due(self, move: Move, level: float) -> bool:
        """Whether an open move that has not been reported may be large enough now."""
        if move.reported.open or move.reported.muted:
            return False
        before = move.reported.origin if move.reported.carries else move.extent.before
        return self.selects(move.sign, before, level)

    def report(self, move: Move, status: str, level: float, timeline: Timeline) -> None:
        """Report whatever is new of a move. `level` is the price now.

        `status` is what has just become of it, or "superseded" if a break in its direction has
        ended it, or else empty.
        """
        reported, extent, t = move.reported, move.extent, timeline.n_ticks - 1
        before, steps = extent.before, [] if reported.muted else extent.steps
        self.index_range = [extent.earliest, extent.latest]
        if reported.carries:
            self.index_range = reported.origin_range
            earlier = [step for step in reported.carried if step[0] < extent.index]
            before, steps = reported.origin, limit_steps(earlier + extent.steps)
        size, slide = move.sign * (extent.after - before), extent.is_slide() or reported.carries
        if not reported.open:
            if steps and move.open and self.broke_at != t:
                self._open_if_selected(move, level, before, steps, slide, timeline)
        elif not move.open:
            undone = status == "reverted" and not reported.carries
            if size <= THIRD * fabs(reported.after - reported.before):  # no fit shows it any more
                before, steps = reported.before, [[steps[0][0], reported.after, steps[0][2]]]
                undone = True
            kept = not undone and move.sign * (level - before) > THIRD * size
            self._add_change(reported, "settled" if kept else "reverted", steps, before, slide, t)
            reported.open, steps = False, []
        elif status == "extended" and move.sign * (extent.after - reported.after) > 0:
            self._add_change(reported, "extended", steps, before, slide, t)
        if not move.open:
            reported.carry(steps if status == "superseded" else [], before, self.index_range)
            reported.muted = False

    def warn(self, before: float, price: float, atom: Atom, timeline: Timeline) -> None:
        """The latest tick has jumped to this price, and would be a break if it held."""
        reported, t = self.unconfirmed, timeline.n_ticks - 1
        if self.early and self.selects(1.0 if price > before else -1.0, before, price):
            time = timeline.time_of(t)
            reported.opening = Break(t, t, before, price, atom.score, "jump", atom.rarity)
            reported.opening_times, reported.warning = [time, time], [t, time, price]
            self.index_range = [t, t]
            self._add_change(reported, "unconfirmed", [[t, price, time]], before, False, t)
            reported.open = True

    def withdraw(self, timeline: Timeline) -> None:
        """The held ticks have been judged. A warning that no break has confirmed is withdrawn."""
        reported, t = self.unconfirmed, timeline.n_ticks - 1
        if reported.open:
            step = [reported.opening.index, reported.after, reported.opening_times[0]]
            self.index_range = [reported.opening.index] * 2
            self._add_change(reported, "withdrawn", [step], reported.before, False, t)
            reported.open = False

    def drain(self) -> list[Change]:
        changes, self.changes = self.changes, []
        return changes

    def _open_if_selected(
        self,
        move: Move,
        level: float,
        before: float,
        steps: list[Any],
        slide: bool,
        timeline: Timeline,
    ) -> None:
        reported, warned, after = move.reported, self.unconfirmed, move.extent.after
        if not self.selects(move.sign, before, after):  # the price may be ahead of the fit
            after = level
        if not self.selects(move.sign, before, after):
            return
        t, index = timeline.n_ticks - 1, max(steps[0][0], timeline.oldest())
        *steps, (last, _, time) = _from(steps, index, timeline.time_of(index))
        steps.append([last, after, time])
        kind: Any = "slide" if slide else "jump"
        reported.opening = Break(index, t, before, after, reported.score, kind, reported.rarity)
        reported.warning = []
        reported.opening_times = [timeline.time_of(index), timeline.time_of(t)]
        if warned.open and move.passed_at == t and move.sign * (warned.after - warned.before) > 0:
            reported.warning, reported.open, warned.open = warned.warning, True, False
            reported.before, reported.after = warned.before, warned.after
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
            (min(self.index_range[0], indices[0]), max(self.index_range[1], indices[0])),
        )
        previous = (reported.before, reported.after) if reported.open else None
        began, detected = reported.opening_times
        warning: Any = tuple(reported.warning) or None
        self.changes.append(
            Change(self.episode, reported.opening, (began, detected), times, previous, warning)
        )
        reported.before, reported.after = before, after


def _from(steps: list[Any], index: int, time: int) -> list[Any]:
    """The steps from a tick on, the first of them beginning there."""
    later = [step for step in steps if step[0] > index]
    return [[index, steps[max(0, len(steps) - len(later) - 1)][1], time], *later]
