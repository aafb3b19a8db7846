"""Several alerts as the lines of one message for people."""

import hashlib
from collections import Counter
from typing import Any, NamedTuple

from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.figures import counted
from streamstep_connectors.messages.statuses import (
    episode_of,
    is_break,
    is_last,
    is_of_price,
    is_warning,
)
from streamstep_connectors.messages.wording import PLAIN, Wording

CHAT_LINES = 15  # of a burst of alerts; more would not be read on a phone


class Digest(NamedTuple):
    """A title, and a line for people and a row for programs of each symbol."""

    id: str
    title: str
    lines: list[str]
    rows: list[dict[str, Any]]


class Message(NamedTuple):
    """Some alerts, which may have been `held` back in quiet hours; or else a `digest`, or the id of
    an episode that someone `acknowledges`. The target has only just heard of the `young` episodes.
    """

    alerts: list[Alert]
    held: bool = False
    young: frozenset[str] = frozenset()
    wording: Wording = PLAIN
    digest: Digest | None = None
    acknowledges: str = ""

    @property
    def id(self) -> str:
        """The same on each try, so that a target can drop a repeat."""
        ids = self.digest.id if self.digest else "".join(sorted(each.id for each in self.alerts))
        return hashlib.sha256(ids.encode()).hexdigest()[:32]

    @property
    def link(self) -> str:
        """To the symbol's view if it has only one, or else to the page."""
        symbols = {None if a.kind in ("outage", "common") else a.symbol for a in self.alerts}
        return self.wording.link(symbols.pop() if len(symbols) == 1 else None)

    def sentence(self, alert: Alert) -> str:
        return phrases.sentence(alert, self.wording)


def lines_of(message: Message, most: int = CHAT_LINES) -> list[str]:
    """A headline if there are several, and then the largest."""
    if digest := message.digest:
        return [digest.title, *_cut(digest.lines[:most], len(digest.lines))]
    alerts = largest(latest(message.alerts))
    lines = [f"{phrases.sign(alert)} {message.sentence(alert)}" for alert in alerts[:most]]
    title = f"{'In the quiet hours: ' * message.held}{headline(alerts)}"
    return [title] * (message.held or len(alerts) > 1) + _cut(lines, len(alerts))


def _cut(lines: list[str], total: int) -> list[str]:
    return lines + [f"and {total - len(lines):,} more"] * (total > len(lines))


def latest(alerts: list[Alert]) -> list[Alert]:
    """Only the last alert of each episode, since it supersedes the earlier ones."""
    return list({episode_of(alert): alert for alert in alerts}.values())


def largest(alerts: list[Alert]) -> list[Alert]:
    """Largest first within each rank: limits, then price moves, then the rest, then withdrawals.

    Limits lead because the user set them. By size alone, volatility and bad ticks would come first.
    """

    def rank(alert: Alert) -> tuple[bool, int, float, float]:
        place = 0 if alert.kind == "limit" and is_break(alert) else 1 if is_of_price(alert) else 2
        return alert.status == "withdrawn", place, -abs(alert.change_percent or 0), -alert.score

    return sorted(alerts, key=rank)


def headline(alerts: list[Alert]) -> str:
    """A move that has ended is counted as neither up nor down."""
    prices = [alert for alert in alerts if is_of_price(alert)]
    moves = [alert for alert in prices if not (is_warning(alert) or is_last(alert))]
    up = sum(alert.direction == "up" for alert in moves)
    parts = [f"{counted(len(moves), 'price move')}: {up:,} up, {len(moves) - up:,} down"]
    ended = sum(is_last(alert) and not is_warning(alert) for alert in prices)
    parts = parts * bool(moves) + [f"{counted(ended, 'move')} over"] * bool(ended)
    warnings = Counter(str(alert.status) for alert in prices if is_warning(alert))
    parts += [counted(n, f"{status} jump") for status, n in sorted(warnings.items())]
    others = Counter(alert.kind for alert in alerts if not is_of_price(alert))
    parts += [counted(n, f"{kind} alert") for kind, n in sorted(others.items())]
    return "; ".join(parts)
