"""Alerts gathered by episode, for tables and pictures."""

from collections.abc import Iterable
from typing import NamedTuple

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import episode_of, is_break


class EpisodeAlerts(NamedTuple):
    """The opening alert of an episode, unless that came in an earlier run, and its latest.

    Until it has opened, `first` is its early warning.
    """

    first: Alert | None
    last: Alert


def gather(episodes: dict[str, EpisodeAlerts], alerts: Iterable[Alert]) -> None:
    """Bring `episodes`, which are keyed by their ids, up to date with these alerts."""
    for alert in alerts:
        key = episode_of(alert)
        earlier = episodes[key].first if key in episodes else None
        episodes[key] = EpisodeAlerts(alert if opens(alert) else earlier, alert)


def opens(alert: Alert) -> bool:
    """Whether the alert is an episode's opening alert or its early warning."""
    return is_break(alert) or alert.status == "unconfirmed"
