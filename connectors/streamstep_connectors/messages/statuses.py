"""What an alert's kind and status say of it, and of its episode."""

from collections.abc import Iterable

from streamstep_connectors.messages.alert import ASKED_FIELDS, Alert, asked_fields

WARNING_STATUSES = ("unconfirmed", "withdrawn")
FOLLOW_UP_STATUSES = ("extended", "settled", "reverted")
LAST_STATUSES = ("withdrawn", "settled", "reverted")


def is_break(alert: Alert) -> bool:
    return alert.status in (None, "opened")


def is_warning(alert: Alert) -> bool:
    """An early warning, or the withdrawal of one or of a limit's alert."""
    return alert.status in WARNING_STATUSES


def is_follow_up(alert: Alert) -> bool:
    return alert.status in FOLLOW_UP_STATUSES


def is_last(alert: Alert) -> bool:
    return alert.status in LAST_STATUSES


def stays_open(alert: Alert) -> bool:
    """Whether another alert of its episode is to come. `steps` is set only with follow-ups on."""
    return alert.status == "unconfirmed" or (alert.steps is not None and not is_last(alert))


def is_of_price(alert: Alert) -> bool:
    return alert.kind in ("jump", "slide", "common", "own")


def is_absence(alert: Alert) -> bool:
    """Whether it reports that ticks have stopped, for one symbol or for a whole source."""
    return alert.kind in ("silence", "outage")


def is_stuck(alert: Alert) -> bool:
    """Whether it opens the silence of a symbol whose ticks go on, but at one price."""
    return alert.kind == "silence" and is_break(alert) and alert.detected_index > alert.began_index


def opens_a_level(alert: Alert) -> bool:
    """Whether it tells that a limit's `above` or `below` has been passed, which takes one tick."""
    return alert.kind == "limit" and alert.began_index == alert.detected_index


def outcome_of(last: Alert) -> str:
    """What has become of an episode, by its latest alert with follow-ups."""
    if is_last(last) or is_warning(last):
        return str(last.status)
    return "crossed" if last.kind == "limit" and not stays_open(last) else "open"


def episode_of(alert: Alert) -> str:
    """The id of its episode's first alert, with follow-ups or without."""
    return alert.episode_id or alert.id


def without_follow_ups(alerts: Iterable[Alert], early: bool = False) -> list[Alert]:
    """These alerts as they are for someone who has not asked for follow-ups."""
    kept = []
    for alert in alerts:
        if is_break(alert) or (early and is_warning(alert) and is_of_price(alert)):
            fields = asked_fields(False, early and is_of_price(alert))
            unasked = dict.fromkeys(name for name in ASKED_FIELDS if name not in fields)
            kept.append(alert.model_copy(update=unasked))
    return kept
