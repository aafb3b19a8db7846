"""Going on from a store whose journal an older release left behind, by crashing.

The stored alerts of those ticks are that release's, and the replay finds this release's. They tell
of the same moves, but may differ in their ticks and levels, and so in their ids.
"""

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import EpisodeAlerts, gather
from streamstep_connectors.messages.statuses import episode_of, is_absence, is_last, is_of_price
from streamstep_connectors.watch.storage.store import Store


def reconcile(store: Store, replayed: list[Alert], checkpointed: dict[str, int]) -> None:
    """Let each stored episode go on under its id, and store what only the replay has found.

    `checkpointed` has the number of ticks that each symbol had before the journal.
    """
    episodes: dict[str, EpisodeAlerts] = {}
    gather(episodes, (alert for alert in replayed if not is_absence(alert)))
    unmatched = {
        episode_of(first): first
        for first in store.first_alerts()
        if not is_absence(first)
        and first.detected_index >= checkpointed.get(first.symbol, 0)
        and episode_of(first) not in episodes
    }
    still_open, due = {episode for episode, _, _ in store.open_episodes()}, set()
    for episode, (first, last) in episodes.items():
        stored: str | None = episode
        if first and not store.has_episode(episode):
            stored = next((key for key, old in unmatched.items() if _agree(old, first, last)), None)
            if stored:
                del unmatched[stored]
                store.rename_episode(episode, stored)
        if stored is None:
            due |= {alert.id for alert in replayed if episode_of(alert) == episode}
        elif is_last(last) and stored in still_open:
            due.add(last.id)
    store.add_alerts((alert for alert in replayed if alert.id in due), notify=True)
    store.abandon(unmatched)


def _agree(old: Alert, first: Alert, last: Alert) -> bool:
    """Whether a stored opening alert tells of the same move as a replayed episode."""
    alike = all(getattr(old, name) == getattr(first, name) for name in ("symbol", "direction"))
    overlap = old.detected_index >= first.began_index and (
        not is_last(last) or old.began_index <= last.detected_index
    )
    return alike and is_of_price(old) == is_of_price(first) and overlap
