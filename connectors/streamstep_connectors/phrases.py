"""Alerts in words, for terminals, pages and phones."""

import math
from datetime import UTC, datetime, time

from streamstep_connectors.messages import Alert


def price(value: float, step: float) -> str:
    """With enough digits to show a change of `step`, and no more than a float has."""
    size = max(abs(value), abs(step))
    if not 1e-9 < size < 1e15:
        return f"{value:.6g}"
    finest = max(min(abs(step) / 10 or size, size / 1000), size * 1e-15)
    return f"{value:,.{max(0, -math.floor(math.log10(finest)))}f}"


def levels(alert: Alert) -> tuple[str, str]:
    step = min(abs(alert.change), max(abs(alert.before), abs(alert.after)) / 100)
    return price(alert.before, step), price(alert.after, step)


def change(alert: Alert) -> str:
    """'+4.2%', or an amount where a percentage means nothing."""
    percent = alert.change_percent
    if percent is None or abs(percent) >= 1e6:
        return f"{alert.change:+,.4g}"
    return f"{percent:+,.1f}%" if abs(percent) >= 1 else f"{percent:+.2g}%"


def moment(when: datetime | None, index: int, zone: str = "") -> str:
    if when is None:
        return f"tick {index:,}"
    when = when.astimezone(UTC)
    return f"{when:%Y-%m-%d}" if when.time() == time() else f"{when:%Y-%m-%d %H:%M:%S}{zone}"


def sentence(alert: Alert) -> str:
    """What moved, from what to what, and when."""
    verbs = {"jump": ("jumped", "dropped"), "slide": ("climbed", "slid")}[alert.kind]
    before, after = levels(alert)
    began = moment(alert.began_at, alert.began_index, " UTC")
    when = (
        "since "
        if alert.kind == "slide"
        else "on "
        if len(began) == 10 and alert.began_at
        else "at "
    ) + began
    size = change(alert)[1:]
    return f"{alert.symbol} {verbs[alert.direction == 'down']} {size}, {before} → {after}, {when}"


TABLE_HEADINGS = ["symbol", "began", "detected", "kind", "before", "after", "change", "score"]


def table_row(alert: Alert) -> list[str]:
    began = moment(alert.began_at, alert.began_index)
    detected = moment(alert.detected_at, alert.detected_index)
    score = f"{alert.score:.1f}"
    return [alert.symbol, began, detected, alert.kind, *levels(alert), change(alert), score]
