"""Alerts in words, for terminals, pages and phones."""

import math
from datetime import UTC, datetime, time

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import EpisodeAlerts
from streamstep_connectors.messages.statuses import (
    is_absence,
    is_follow_up,
    is_last,
    is_of_price,
    is_warning,
)

MONTHS = "January February March April May June July August September October November December"
_VERBS = {
    "jump": ("jumped", "dropped"),
    "slide": ("climbed", "slid"),
    "volatility": ("rose", "fell"),
}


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
    """What moved, from what to what, and when. A follow-up says what has changed."""
    if is_absence(alert):
        return _absence(alert)
    if is_follow_up(alert):
        return _follow_up(alert)
    if alert.status == "unconfirmed":
        return f"Unconfirmed: {_move(alert)}. It may be a bad tick"
    if alert.status == "withdrawn":
        return f"Withdrawn: {_move(alert)}, but that was not confirmed"
    return f"Confirmed: {_move(alert)}" if alert.previous else _move(alert)


def _move(alert: Alert) -> str:
    verbs = _VERBS[alert.kind]
    began = moment(alert.began_at, alert.began_index, " UTC")
    if alert.kind != "jump":
        when = f"since {began}"
    elif alert.began_at and ":" not in began:
        when = f"on {began}"
    else:
        when = f"at {began}"
    size = change(alert)[1:]
    return f"{_subject(alert)} {verbs[alert.direction == 'down']} {size}, {_way(alert)}, {when}"


def sign(alert: Alert) -> str:
    """One character for what has happened."""
    if is_absence(alert):
        return "●" if is_follow_up(alert) else "○"
    if is_warning(alert):
        return "\N{MULTIPLICATION SIGN}" if is_last(alert) else "?"
    return ("▼▲" if is_of_price(alert) else "▽△")[alert.direction == "up"]


def duration(alert: Alert) -> str:
    """'3h 20m': how long a silence or an outage has lasted."""
    assert alert.began_at
    assert alert.detected_at
    seconds = (alert.detected_at - alert.began_at).total_seconds()
    if seconds < 60:
        return f"{seconds:.3g}s"
    minutes, seconds = divmod(round(seconds), 60)
    counts = [minutes // 1440, minutes // 60 % 24, minutes % 60, seconds]
    first = next(k for k, count in enumerate(counts) if count)
    parts = list(zip(counts, "dhms", strict=True))[first : first + 2]
    return " ".join(f"{count:,}{unit}" for count, unit in parts if count)


def reason(first: Alert) -> str:
    """Why an episode was reported, from its opening alert or its early warning."""
    if first.kind == "silence":
        return f"It had no tick for {duration(first)}, while others ticked and it usually does too."
    if first.kind == "outage":
        return f"The source had been down, or without ticks, for {duration(first)}."
    ticks, size = first.detected_index - first.began_index + 1, change(first)[1:]
    way, times = first.direction, f"{first.score:,.1f} times"
    if is_warning(first):
        return f"It went {way} {size} in one tick, which is a break only if it holds."
    seen = {
        "jump": f"It went {way} {size} at once, and was still there after {ticks:,} ticks",
        "slide": f"It went steadily {way}, by {size} over {ticks:,} ticks",
    }.get(first.kind, f"The size of its changes went {way} by {size}, over {ticks:,} ticks")
    evidence = "overwhelming" if first.score >= 100 else f"{times} what an alert takes"
    return f"{seen}. Its usual noise does not explain that: the evidence was {evidence}."


def _absence(alert: Alert) -> str:
    if is_follow_up(alert):
        return f"{alert.symbol} is back, after {duration(alert)} of {alert.kind}"
    since = moment(alert.began_at, alert.began_index, " UTC")
    if alert.kind == "outage":
        return f"{alert.symbol} has been down since {since}"
    return f"{alert.symbol} has been silent since {since}, while other symbols go on"


def _subject(alert: Alert) -> str:
    return f"{alert.symbol} volatility" if alert.kind == "volatility" else alert.symbol


def _way(alert: Alert) -> str:
    note = " a tick" if alert.kind == "volatility" else ""
    if not math.isclose(alert.after - alert.before, alert.change, rel_tol=1e-6):
        note = " across a roll"
    return " → ".join(levels(alert)) + note


def _follow_up(alert: Alert) -> str:
    news = {"extended": "now", "settled": "settled", "reverted": "reverted after going"}
    size = f"{news[str(alert.status)]} {alert.direction} {change(alert)[1:]}"
    return f"{_subject(alert)} {size}, {_way(alert)}, since {_beginning(alert)}"


def _beginning(alert: Alert) -> str:
    """'19 June', with the year if the alert is of another, and the time of day if there is one."""
    if alert.began_at is None:
        return moment(None, alert.began_index)
    began, now = alert.began_at.astimezone(UTC), alert.detected_at
    year = "" if now and now.astimezone(UTC).year == began.year else f" {began.year}"
    clock = "" if began.time() == time() else f" {began:%H:%M:%S} UTC"
    return f"{began.day} {MONTHS.split()[began.month - 1]}{year}{clock}"


TABLE_HEADINGS = [
    *("symbol", "began", "detected", "kind", "before", "after", "change", "score"),
    *("at first", "outcome"),
]


def table_row(episode: EpisodeAlerts) -> list[str]:
    """The move at its full size, when and how large it was first reported, and how it ended."""
    first, last = episode
    sizes = [*levels(last), change(last), f"{last.score:.1f}", change(first) if first else ""]
    outcome = str(last.status) if is_last(last) or is_warning(last) else "open"
    if is_absence(last):
        last_price = levels(last)[0] if last.kind == "silence" else ""
        sizes = [last_price, "", duration(last) if is_last(last) else "", "", ""]
        outcome = "back" if is_last(last) else "open"
    return [
        last.symbol,
        moment(last.began_at, last.began_index),
        moment(first.detected_at, first.detected_index) if first else "earlier",
        last.kind,
        *sizes,
        outcome,
    ]
