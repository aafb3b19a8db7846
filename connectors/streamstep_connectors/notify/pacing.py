"""What a service asks of the timing of messages."""

import time
from collections import deque

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import episode_of
from streamstep_connectors.notify.formats import FORMATS, LEAST_FIRING


class Pacing:
    def __init__(self, target: TargetSettings) -> None:
        self._limits = FORMATS[target.kind].limits if target.kind in FORMATS else ()
        self._sent: deque[float] = deque(maxlen=max((n for n, _ in self._limits), default=0))
        self._told: dict[str, float] = {}  # when each young episode was first sent, oldest first

    def wait(self) -> float:
        """The seconds until the rate limits allow another message."""
        reached = ((n, span) for n, span in self._limits if len(self._sent) >= n)
        return max([0.0, *(self._sent[-n] + span - time.monotonic() for n, span in reached)])

    def young_episodes(self, alerts: list[Alert]) -> frozenset[str]:
        """Those of these alerts that were first sent less than LEAST_FIRING ago."""
        self._forget_old()
        return frozenset(filter(self._told.__contains__, map(episode_of, alerts)))

    def note_sent(self, alerts: list[Alert]) -> None:
        self._sent.append(now := time.monotonic())
        self._told |= {episode_of(alert): now for alert in alerts if alert.previous is None}

    def _forget_old(self) -> None:
        oldest = time.monotonic() - LEAST_FIRING
        while self._told and self._told[first := next(iter(self._told))] < oldest:
            del self._told[first]
