"""Sparing a target a symbol's further episodes for a while, unless one is far larger."""

import time
from typing import Any

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import (
    episode_of,
    is_break,
    is_last,
    is_of_price,
    is_warning,
    opens_a_level,
    stays_open,
)

FAR_LARGER = 2  # times the move that was sent
MOST_ENTRIES = 1_000_000  # with more, the one that was written longest ago is forgotten


class Cooldown:
    """By the alerts' own times, so that a backlog is thinned as it would have been live.

    Its entries have the time, the size and the episode last sent of each kind and symbol, and mark
    the episodes whose follow-ups are held back.
    """

    def __init__(self, seconds: float, saved: dict[str, Any]) -> None:
        self._seconds, self._entries = seconds, dict(saved)
        self._changes: dict[str, Any] = {}

    def admits(self, alert: Alert) -> bool:
        episode = episode_of(alert)
        kind = "price" if is_of_price(alert) else f"limit {alert.limit!r}" if alert.limit else None
        if alert.kind == "common" and alert.members:  # its size is in its first member's units
            kind = f"common {alert.members[0].symbol!r}"
        key, held = f"{kind or alert.kind} {alert.symbol}", f"held {episode}"
        if alert.limit and alert.status == "withdrawn":
            return self._admits_withdrawal(key, held, episode)
        goes_on = alert.previous is not None and held not in self._entries
        if goes_on and not is_break(alert):
            return True
        self._set(held, None)
        if is_last(alert):
            return False
        now = alert.detected_at.timestamp() if alert.detected_at else time.time()
        then, size, last = self._entries.get(key, (now, 0.0, episode))
        # How far a price is past a level says nothing of the size of its move.
        is_far_larger = abs(alert.change) > FAR_LARGER * size and not opens_a_level(alert)
        too_soon = abs(now - then) < self._seconds and not is_far_larger
        if too_soon and not (goes_on or last == episode):
            self._set(held, True if stays_open(alert) else None)
            return False
        if not is_warning(alert):  # or a bad tick would hold back the next real break
            self._set(key, [now, abs(alert.change), episode])
        return True

    def _admits_withdrawal(self, key: str, held: str, episode: str) -> bool:
        """Send a limit's withdrawal only if its alert was sent, and end that alert's cooldown."""
        self._set(held, None)
        if was_sent := key in self._entries and self._entries[key][2] == episode:
            self._set(key, None)
        return bool(was_sent)

    def changes(self) -> dict[str, Any]:
        """The entries that have changed since this was last asked, with None for those gone."""
        changes, self._changes = self._changes, {}
        return changes

    def _set(self, key: str, value: Any) -> None:
        if self._entries.pop(key, None) is not None or value is not None:
            self._changes[key] = value
        if value is not None:
            self._entries[key] = value
        if len(self._entries) > MOST_ENTRIES:
            self._set(next(iter(self._entries)), None)


def entries_of(saved: dict[str, Any]) -> dict[str, Any]:
    """Saved cooldowns as one dict. Format version 2 has separate "sent" and "held" parts."""
    if "sent" not in saved:
        return saved
    return dict(saved["sent"]) | {f"held {episode}": True for episode in saved["held"]}
