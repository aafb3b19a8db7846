"""Alerts gathered by episode, for tables and pictures."""

from collections.abc import Iterable
from typing import NamedTuple

from streamstep_connectors.messages.alert import Alert


class EpisodeAlerts(NamedTuple):
    """The opening alert of an episode, unless that came in an earlier run, and its latest."""

    first: Alert | None
    last: Alert


def gather(episodes: dict[str, EpisodeAlerts], alerts: Iterable[Alert]) -> None:
    """Bring `episodes`, which are keyed by their ids, up to date with these alerts."""
    for alert in alerts:
        key = alert._episode
        opening = None if alert._is_follow_up else alert
        episodes[key] = EpisodeAlerts(episodes[key].first if key in episodes else opening, alert)
