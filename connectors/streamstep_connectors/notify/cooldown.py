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
)

FAR_LARGER = 2  # times the move that was sent
MOST_HELD = 10_000  # episodes whose follow-ups are held back too


class Cooldown:
    """By the alerts' own times, so that a backlog is thinned as it would have been live.

    `sent` has the time, the size and the episode last sent of each symbol and kind.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._sent: dict[str, list[Any]] = {}
        self._held: dict[str, None] = {}

    def admits(self, alert: Alert) -> bool:
        episode = episode_of(alert)
        key = f"{'price' if is_of_price(alert) else alert.kind} {alert.symbol}"
        goes_on = alert.previous is not None and episode not in self._held
        if goes_on and not is_break(alert):
            return True
        self._held.pop(episode, None)
        if is_last(alert):
            return False
        now = alert.detected_at.timestamp() if alert.detected_at else time.time()
        then, size, last = self._sent.get(key, (now, 0.0, episode))
        if (
            not (goes_on or last == episode)
            and abs(now - then) < self._seconds
            and abs(alert.change) <= FAR_LARGER * size
        ):
            self._held[episode] = None
            if len(self._held) > MOST_HELD:
                del self._held[next(iter(self._held))]
            return False
        if not is_warning(alert):  # or a bad tick would hold back the next real break
            self._sent[key] = [now, abs(alert.change), episode]
        return True

    def save(self) -> dict[str, Any]:
        """Only what still counts, by the latest time that has been seen."""
        sent = dict(self._sent)
        now = max((then for then, _, _ in sent.values()), default=0.0)
        recent = {key: each for key, each in sent.items() if now - each[0] < self._seconds}
        return {"sent": recent, "held": list(self._held)}

    def load(self, saved: dict[str, Any]) -> None:
        self._sent, self._held = saved.get("sent", {}), dict.fromkeys(saved.get("held", ()))
