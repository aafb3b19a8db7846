"""Which alerts of a group's members and spreads are part of a move that the group has reported.

That is decided by times alone, so the order in which the alerts arrive does not matter. An alert is
held back only while the group could still report a move that explains it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from msgspec import Struct, convert

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.instants import NO_TIME, from_datetime
from streamstep_connectors.messages.statuses import episode_of, is_break, is_of_price, stays_open

LEAST_SHARE = 1 / 3  # of a member's move, that the group's alert must cover to explain it
MOST_LEADS, MOST_CHANGES = 256, 20_000  # the most `Lead`s kept, and member changes in them all
MOST_OPEN = 100_000  # open episodes whose `part_of` is remembered; the oldest is dropped first


class Lead(Struct, array_like=True):
    """A group's alert at the time `told`, for a move that started at the time `began`.

    It can explain alerts that are detected after `since`, when the group first suspected the move,
    and that began by `until`. `id` is that of its episode's opening alert, or of its early warning.
    """

    id: str
    warns: bool
    began: int
    told: int
    since: int
    until: int
    changes: dict[str, float]

    def explains(self, alert: Alert, legs: Sequence[str]) -> bool:
        """Whether the alert is part of this move. `legs` is empty unless the alert is a spread's.

        A spread's size cannot be compared with the move's, so it must have begun with the move.
        """
        began, detected = time_of(alert.began_at), time_of(alert.detected_at)
        in_time = self.since < detected and NO_TIME < began <= self.until
        if not in_time or self.warns != (alert.status == "unconfirmed"):
            return False
        if legs:
            return began >= 2 * self.began - self.told and any(map(self.changes.get, legs))
        return self.changes.get(alert.symbol, 0.0) / alert.change >= LEAST_SHARE


class Parts:
    """`held` alerts wait in order. `_leader_of` has the `part_of`, or "", of open episodes."""

    def __init__(self, group: str) -> None:
        self._group = group
        self.held: list[Alert] = []
        self._leads: list[Lead] = []
        self._leader_of: dict[str, str] = {}

    def save(self) -> list[Any]:
        return [[alert.model_dump_json() for alert in self.held], self._leads, self._leader_of]

    def load(self, saved: list[Any]) -> None:
        held, self._leads, self._leader_of = convert(
            saved, tuple[list[str], list[Lead], dict[str, str]]
        )
        self.held = list(map(Alert.model_validate_json, held))

    def note(self, lead: Lead) -> None:
        self._leads = [*self._leads[1 - MOST_LEADS :], lead]
        while sum(len(each.changes) for each in self._leads) > MOST_CHANGES:
            del self._leads[0]

    def release(
        self,
        legs_of: Callable[[str], Sequence[str]],
        must_wait: Callable[[Alert], bool],
        first: int,
    ) -> Iterator[Alert]:
        """Yield the held alerts from index `first` on that need not wait, with any `part_of` set.

        Each symbol's alerts stay in order.
        """
        alerts, self.held = self.held[first:], self.held[:first]
        waiting = {alert.symbol for alert in self.held}
        for alert in alerts:
            leader = None if alert.symbol in waiting else self._leader(alert, legs_of, must_wait)
            if leader is None:
                waiting.add(alert.symbol)
                self.held.append(alert)
                continue
            self._leader_of.pop(episode_of(alert), None)
            if stays_open(alert) and (leader or alert.status == "unconfirmed"):
                self._leader_of[episode_of(alert)] = leader
                if len(self._leader_of) > MOST_OPEN:
                    del self._leader_of[next(iter(self._leader_of))]
            marks = {"group": self._group, "part_of": leader}
            yield alert.model_copy(update=marks) if leader else alert

    def _leader(
        self,
        alert: Alert,
        legs_of: Callable[[str], Sequence[str]],
        must_wait: Callable[[Alert], bool],
    ) -> str | None:
        """The id of the group's alert that explains this one; "" if none, None if undecided."""
        known = self._leader_of.get(episode_of(alert))
        opens = is_of_price(alert) and (is_break(alert) or alert.status == "unconfirmed")
        if not opens or known == "":  # a warning sent on its own needs its outcome sent too
            return known or ""
        legs = legs_of(alert.symbol)
        found = next((lead.id for lead in self._leads if lead.explains(alert, legs)), "")
        return None if not found and must_wait(alert) else found


def time_of(moment: Any) -> int:
    return from_datetime(moment) if moment else NO_TIME
