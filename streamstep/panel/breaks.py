"""What a panel reports."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from streamstep.detection.breaks import Change

Kind: TypeAlias = Literal["common", "own"]


@dataclass(frozen=True, slots=True)
class PanelBreak:
    """A move of several members together, or of one apart from the rest.

    Attributes
    ----------
    kind
        "common" if it has several members, or "own".
    members
        Their names, or their column numbers. The one that stands best for the move is first.
    changes
        How far each has moved, in its own units. Where members have parted from the rest, this
        leaves out what they share with the rest.
    index, detected_index, score
        As in `Break`. Indices count the panel's ticks.
    """

    kind: Kind
    members: tuple[Hashable, ...]
    changes: tuple[float, ...]
    index: int
    detected_index: int
    score: float


@dataclass(frozen=True, slots=True)
class PanelEpisode:
    """What has become of a panel's break so far.

    Attributes
    ----------
    status, opened_index, updated_index, index
        As in `Episode`.
    kind, members, changes
        As in `PanelBreak`, by the latest fit.
    """

    status: Literal["unconfirmed", "withdrawn", "opened", "extended", "settled", "reverted"]
    kind: Kind
    members: tuple[Hashable, ...]
    changes: tuple[float, ...]
    opened_index: int
    updated_index: int
    index: int


class PanelChange(NamedTuple):
    """A change of a panel's episode, with all that an alert needs.

    `members` has the levels before and after of each, by its number until it is `named`. `change`
    is quoted in the price of the first. The move had been suspected since the tick `held_from`.
    """

    kind: Kind
    change: Change
    members: dict[Any, tuple[float, float]]
    held_from: int

    def named(self, names: list[Hashable]) -> "PanelChange":
        return self._replace(members={names[k]: levels for k, levels in self.members.items()})

    def as_episode(self) -> PanelEpisode:
        now, changes = self.change.episode, tuple(new - old for old, new in self.members.values())
        ticks = now.opened_index, now.updated_index, now.index
        return PanelEpisode(now.status, self.kind, tuple(self.members), changes, *ticks)

    def as_break(self) -> PanelBreak:
        now, score = self.as_episode(), self.change.opening.score
        return PanelBreak(now.kind, now.members, now.changes, now.index, now.updated_index, score)
