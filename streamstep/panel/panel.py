"""A panel whose members have names: rows of prices in, changes of episodes out."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep.detection import access, settings
from streamstep.detection.detector import BreakDetector
from streamstep.detection.saved import require
from streamstep.panel.breaks import PanelBreak, PanelChange
from streamstep.panel.episodes import Episodes
from streamstep.panel.stages import Stages, held_since
from streamstep.series import Floats
from streamstep.times import NO_TIME

MOST_MEMBERS = 2000


class Panel:
    """It has the settings of a `single` detector. Member number k has the name `names[k]`.

    `single_for` may give a member a `min_change` and a `direction` of its own. `latest` are the
    breaks of the latest tick that had any.
    """

    def __init__(
        self, single: BreakDetector, single_for: Callable[[Any], BreakDetector] | None = None
    ) -> None:
        self.stages = Stages(
            *(single.window, single.noise == "white", single.patience, single.clock),
            settings.season_of(single.season),
        )
        self.episodes = Episodes(self.stages)
        self.names: list[Hashable] = []
        self.numbers: dict[Hashable, int] = {}
        self.latest: list[PanelBreak] = []
        self.configure(single, single_for)

    def configure(
        self, single: BreakDetector, single_for: Callable[[Any], BreakDetector] | None = None
    ) -> None:
        """Take the settings that can change."""
        self._single_for = single_for or (lambda _: single)
        self.stages.configure(*settings.period_of(single.false_alarm_period), single.early)
        for number in range(len(self.names)):
            self._set_filters(number)

    def save(self) -> dict[str, Any]:
        sections = {"stages": self.stages.save(), "episodes": self.episodes.save()}
        return sections | {"names": self.names, "latest": list(map(astuple, self.latest))}

    def load(self, section: dict[str, Any]) -> None:
        self.stages.load(section["stages"])
        self.episodes.load(section["episodes"])
        self.names = list(_tuples(section["names"]))
        self.latest = [PanelBreak(*fields) for fields in _tuples(section["latest"])]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        counts = {len(self.names), len(self.numbers), len(self.stages.members)}
        require(len(counts) == 1, "the members' names are not sound")
        for number in range(len(self.names)):
            self._set_filters(number)

    def take(
        self, names: list[Hashable], rows: Floats, times: NDArray[np.int64] | None
    ) -> list[PanelChange]:
        """Each row has a price for each of these members, or NaN. Any others are missing."""
        timed = times is not None and times.max(initial=NO_TIME) != NO_TIME
        if not (timed or self.stages.timed) and rows.size:
            if self.stages.period_time:
                raise settings.missing_times("false_alarm_period")
            if self.stages.season[1]:
                raise settings.missing_times("season")
        if len(rows) and names != self.names:
            self.admit(names)
            given, rows = rows, np.full((len(rows), len(self.names)), np.nan)
            rows[:, [self.numbers[name] for name in names]] = given
        if timed:
            self.stages.expect_times()
        changes, start = [], 0
        while start < len(rows):
            start, found = self.stages.feed(rows, times, start)
            told = [each.named(self.names) for each in self.episodes.take(found)] if found else []
            opened = [each for each in told if each.change.episode.status == "opened"]
            self.latest = [each.as_break() for each in opened] or self.latest
            changes += told
        return changes

    def admit(self, names: list[Hashable]) -> None:
        """Start those that are new. When it is full, they replace those that have left."""
        new = [name for name in names if name not in self.numbers]
        places = list(range(len(self.names), min(len(self.names) + len(new), MOST_MEMBERS)))
        if len(places) < len(new):
            present = set(names)
            gone = [self.numbers[name] for name in self.gone() if name not in present]
            places += gone[: len(new) - len(places)]
        if len(places) < len(new):
            limit = f"a panel has {MOST_MEMBERS:,} at most"
            raise ValueError(f"{new[len(places)]!r:.60} is one member too many: {limit}")
        for name, place in zip(new, places, strict=True):
            if place < len(self.names):
                del self.numbers[self.names[place]]
            self.names[place : place + 1], self.numbers[name] = [name], place
            self.stages.start_member(place)
            self._set_filters(place)

    def gone(self) -> list[Hashable]:
        """The members that have not ticked for a whole window, and are in no open episode."""
        since = self.stages.n_ticks - self.stages.window
        return [
            self.names[number]
            for number, member in enumerate(self.stages.members)
            if member.last_tick < since and not self.episodes.is_listed(number)
        ]

    def note_rolls(self, names: list[str]) -> None:
        """The next prices of these members are the first of a new contract."""
        for name in names:
            self.stages.members[self.numbers[name]].rolls = True

    def suspected_from(self, names: Sequence[Hashable]) -> int:
        """The first tick that a factor or one of these members holds back, or else the next."""
        members = (self.stages.members[self.numbers[n]] for n in names if n in self.numbers)
        return min(map(held_since, self.stages.factors + [each.pipeline for each in members]))

    def _set_filters(self, number: int) -> None:
        wanted = access.pipeline_of(self._single_for(self.names[number])).filters
        filters = self.stages.members[number].pipeline.filters
        for name in ("least_change", "least_share", "wanted_sign"):
            setattr(filters, name, getattr(wanted, name))


def _tuples(saved: Any) -> Any:
    """A snapshot gives tuples back as lists."""
    return tuple(map(_tuples, saved)) if isinstance(saved, list) else saved
