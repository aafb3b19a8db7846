"""Several alerts as the lines of one message for people."""

import hashlib
from collections import Counter
from typing import NamedTuple

from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import (
    episode_of,
    is_follow_up,
    is_of_price,
    is_warning,
)

CHAT_LINES = 15  # of a burst of alerts; more would not be read on a phone


class Message(NamedTuple):
    """A `digest` has the alerts that were held back in quiet hours.

    The target has only just heard of the `young` episodes.
    """

    alerts: list[Alert]
    digest: bool = False
    young: frozenset[str] = frozenset()

    @property
    def id(self) -> str:
        """The same on each try, so that a target can drop a repeat."""
        ids = "".join(sorted(alert.id for alert in self.alerts))
        return hashlib.sha256(ids.encode()).hexdigest()[:32]


def lines_of(message: Message, most: int = CHAT_LINES) -> list[str]:
    """A headline if there are several, and then the largest."""
    alerts = largest(latest(message.alerts))
    lines = [f"{phrases.sign(alert)} {phrases.sentence(alert)}" for alert in alerts[:most]]
    lines += [f"and {len(alerts) - most:,} more"] * (len(alerts) > most)
    if message.digest:
        return [f"In the quiet hours: {headline(alerts)}", *lines]
    return [headline(alerts)] * (len(alerts) > 1) + lines


def latest(alerts: list[Alert]) -> list[Alert]:
    """Of an episode's alerts in one message, the last says all."""
    return list({episode_of(alert): alert for alert in alerts}.values())


def largest(alerts: list[Alert]) -> list[Alert]:
    """Prices come first, since a volatility's percentage is far the larger, as is a bad tick's."""

    def rank(alert: Alert) -> tuple[bool, bool, float, float]:
        withdrawn = alert.status == "withdrawn"
        return withdrawn, not is_of_price(alert), -abs(alert.change_percent or 0), -alert.score

    return sorted(alerts, key=rank)


def headline(alerts: list[Alert]) -> str:
    moves = [alert for alert in alerts if is_of_price(alert) and not is_warning(alert)]
    up = sum(alert.direction == "up" for alert in moves)
    what = "breaks and follow-ups" if any(is_follow_up(alert) for alert in moves) else "breaks"
    parts = [f"{len(moves):,} price {what}: {up:,} up, {len(moves) - up:,} down"] * bool(moves)
    warnings = Counter(str(alert.status) for alert in alerts if is_warning(alert))
    parts += [f"{n:,} {status} jump{'s' * (n > 1)}" for status, n in sorted(warnings.items())]
    others = Counter(alert.kind for alert in alerts if not is_of_price(alert))
    parts += [f"{n:,} {kind} alert{'s' * (n > 1)}" for kind, n in sorted(others.items())]
    return "; ".join(parts)
