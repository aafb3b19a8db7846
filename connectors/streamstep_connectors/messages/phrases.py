"""Alerts in words, for terminals, pages and phones."""

import math

from streamstep_connectors.messages import figures
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import (
    is_absence,
    is_follow_up,
    is_of_price,
    is_stuck,
    is_warning,
    opens_a_level,
)
from streamstep_connectors.messages.wording import PLAIN, Wording

_VERBS = {
    "jump": ("jumped", "dropped"),
    "slide": ("climbed", "slid"),
    **dict.fromkeys(["volatility", "common", "own"], ("rose", "fell")),
}
MOST_NAMED = 4  # of a group's members, in a sentence
SUDDEN = 4  # ticks; a group's move detected sooner is worded "at" a time, not "since"
# To traders, "settled" suggests the settlement price, and "reverted" gives no direction.
_ENDINGS = {
    "settled": ("has stopped rising", "has stopped falling"),
    "reverted": ("has given back most of its rise", "has regained most of its fall"),
}
_SIGNS = {
    "unconfirmed": "?",
    "withdrawn": "\N{MULTIPLICATION SIGN}",
    "settled": "■",
    "reverted": "↩",
}


def sign(alert: Alert) -> str:
    """One character for what has happened. Only a move that is under way has an arrow."""
    if is_absence(alert):
        return "●" if is_follow_up(alert) else "○"
    arrows = "▼▲" if is_of_price(alert) else "◆◆" if alert.kind == "limit" else "▽△"
    return _SIGNS.get(str(alert.status), arrows[alert.direction == "up"])


def sentence(alert: Alert, wording: Wording = PLAIN) -> str:
    """What has happened, and the last price."""
    name, last = wording.name(alert.symbol), figures.last_price(alert) * (alert.kind != "common")
    last = last and f". Last {wording.with_unit(alert.symbol, last)}"
    if is_absence(alert):
        return _absence(alert, wording) + last
    if alert.kind == "limit":
        return _limit(alert, wording) + last
    subject = f"{name} volatility" if alert.kind == "volatility" else name
    word, began = _beginning(alert, wording)
    size, is_down = size_of(alert), alert.direction == "down"
    if alert.kind == "common":
        size = f"together ({_members(alert, wording)})"
    elif alert.kind == "own":
        size += f" against the rest of {wording.name(alert.group or '')}"
    else:
        size += f", {_way(alert)}"
    if alert.status == "extended":
        return f"{subject} is now {alert.direction} {size}, since {began}{last}"
    if alert.status in _ENDINGS:
        past = f"It had gone {alert.direction} {size}, since {began}"
        return f"{subject} {_ENDINGS[alert.status][is_down]}{last}. {past}"
    is_sudden = alert.members and alert.detected_index - alert.began_index < SUDDEN
    when = f"{word if alert.kind == 'jump' or is_sudden else 'since'} {began}"
    move = f"{subject} {_VERBS[alert.kind][is_down]} {size}, {when}"
    if alert.status == "unconfirmed":
        return f"Unconfirmed: {move}{last}. It may be a bad tick"
    if alert.status == "withdrawn":
        return f"Withdrawn: {move}, but that was not confirmed{last}"
    return f"{'Confirmed: ' * bool(alert.previous)}{move}{last}"


def size_of(alert: Alert) -> str:
    return figures.change(alert.change, alert.change_percent)[1:]


def reason(first: Alert) -> str:
    """Why an episode was reported, from its opening alert or its early warning."""
    if is_stuck(first):
        ticks = _ticks(first)
        return f"It had one price for {ticks} and {figures.duration(first)}, which is unusual."
    if first.kind == "silence":
        lasted = figures.duration(first)
        return f"It had no tick for {lasted}, while others ticked and it usually does too."
    if first.kind == "outage":
        return f"The source had been down, or without ticks, for {figures.duration(first)}."
    if first.kind == "limit":
        return f"It passed the limit “{first.limit}”."
    ticks, size = _ticks(first), size_of(first)
    way, times = first.direction, f"{first.score:,.1f} times"
    if is_warning(first):
        return f"It went {way} {size} in one tick, which is a break only if it holds."
    held = f", and was still there after {ticks}" * (first.detected_index > first.began_index)
    seen = {
        "jump": f"It went {way} {size} at once{held}",
        "slide": f"It went steadily {way}, by {size} over {ticks}",
        "common": f"{len(first.members or ()):,} members went {way} together, over {ticks}",
        "own": f"It went {way} {size} against the rest of its group, over {ticks}",
    }.get(first.kind, f"The size of its changes went {way} by {size}, over {ticks}")
    evidence = "overwhelming" if first.score >= 100 else f"{times} what an alert takes"
    return f"{seen}. Its usual noise does not explain that: the evidence was {evidence}."


def _ticks(first: Alert) -> str:
    return figures.counted(first.detected_index - first.began_index + 1, "tick")


def _beginning(alert: Alert, wording: Wording) -> tuple[str, str]:
    word, began = figures.beginning(alert, wording.zone)
    return word, figures.stamp(
        alert.began_at, alert.began_index, alert
    ) if wording.in_figures else began


def _members(alert: Alert, wording: Wording) -> str:
    """The members' changes in words: the first member's, and then the largest."""
    first, *others = alert.members or ()
    others.sort(key=lambda each: -abs(each.change_percent or 0))
    named = [
        f"{wording.name(each.symbol)} {figures.change(each.change, each.change_percent)}"
        for each in [first, *others][:MOST_NAMED]
    ]
    n_more = len(others) + 1 - len(named)
    return ", ".join(named) + f" and {n_more:,} more" * bool(n_more)


def _absence(alert: Alert, wording: Wording) -> str:
    name = alert.symbol if alert.kind == "outage" else wording.name(alert.symbol)
    if is_follow_up(alert):
        return f"{name} is back, after {figures.duration(alert)} of {alert.kind}"
    _, since = _beginning(alert, wording)
    if alert.kind == "outage":
        return f"{name} has been down since {since}"
    if is_stuck(alert):
        return f"{name} has been stuck at one price since {since}, though its ticks go on"
    return f"{name} has been silent since {since}, while other symbols go on"


def _limit(alert: Alert, wording: Wording) -> str:
    name, limit = wording.name(alert.symbol), f"limit “{alert.limit}”"
    before, after = figures.levels(alert)
    word, began = _beginning(alert, wording)
    if alert.status == "withdrawn":
        return f"Withdrawn: {name} at {after} was a bad tick, and it has not passed the {limit}"
    if alert.status == "reverted":
        return f"{name} is back within the {limit}"
    if alert.status == "settled":
        return f"The {limit} on {name} has been changed or removed"
    if opens_a_level(alert):
        side = "above" if alert.direction == "up" else "below"
        level = figures.exact(alert.before, alert.decimals)
        return f"{name} is {side} {level} as of {began} ({limit})"
    return f"{name} is {alert.direction} {size_of(alert)} from {before} {word} {began} ({limit})"


def _way(alert: Alert) -> str:
    note = " a tick" if alert.kind == "volatility" else ""
    if not math.isclose(alert.after - alert.before, alert.change, rel_tol=1e-6):
        note = " across a roll"
    return " → ".join(figures.levels(alert)) + note
