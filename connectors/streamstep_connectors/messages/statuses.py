"""What an alert's kind and status say of it, and of its episode."""

from collections.abc import Iterable

from streamstep_connectors.messages.alert import ASKED_FIELDS, Alert, asked_fields

WARNING_STATUSES = ("unconfirmed", "withdrawn")
FOLLOW_UP_STATUSES = ("extended", "settled", "reverted")
LAST_STATUSES = ("withdrawn", "settled", "reverted")


def is_break(alert: Alert) -> bool:
    return alert.status in (None, "opened")


def is_warning(alert: Alert) -> bool:
    """An early warning, or its withdrawal."""
    return alert.status in WARNING_STATUSES


def is_follow_up(alert: Alert) -> bool:
    return alert.status in FOLLOW_UP_STATUSES


def is_last(alert: Alert) -> bool:
    return alert.status in LAST_STATUSES


def stays_open(alert: Alert) -> bool:
    """Whether another alert of its episode is to come. Only follow-ups bring `steps`."""
    return alert.status == "unconfirmed" or (alert.steps is not None and not is_last(alert))


def is_of_price(alert: Alert) -> bool:
    return alert.kind in ("jump", "slide")


def is_absence(alert: Alert) -> bool:
    """Of a symbol's ticks, or of a whole source."""
    return alert.kind in ("silence", "outage")


def episode_of(alert: Alert) -> str:
    """The id of its episode's first alert, with follow-ups or without."""
    return alert.episode_id or alert.id


def without_follow_ups(alerts: Iterable[Alert], early: bool = False) -> list[Alert]:
    """These alerts as they are for someone who has not asked for follow-ups."""
    kept = []
    for alert in alerts:
        if is_break(alert) or (early and is_warning(alert)):
            fields = asked_fields(False, early and is_of_price(alert))
            unasked = dict.fromkeys(name for name in ASKED_FIELDS if name not in fields)
            kept.append(alert.model_copy(update=unasked))
    return kept
