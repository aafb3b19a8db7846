"""An episode as a row of a table for people."""

from datetime import UTC, tzinfo

from streamstep_connectors.messages import figures
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import EpisodeAlerts
from streamstep_connectors.messages.statuses import is_absence, is_last, outcome_of

HEADINGS = [
    *("symbol", "began", "detected", "kind", "before", "after", "change", "score"),
    *("at first", "outcome"),
]
_OUTCOMES = {"settled": "held", "reverted": "reversed"}  # "settled" suggests a settlement price


def row_of(episode: EpisodeAlerts, zone: tzinfo = UTC) -> list[str]:
    """The move at its full size, when and how large it was first reported, and how it ended."""
    first, last = episode
    sizes = [*figures.levels(last), _change(last), f"{last.score:.1f}", _change(first)]
    kind, outcome = str(last.kind), outcome_of(last)
    if is_absence(last):
        last_price = figures.levels(last)[0] if last.kind == "silence" else ""
        sizes = [last_price, "", figures.duration(last) if is_last(last) else "", "", ""]
        outcome = "back" if is_last(last) else "open"
    if last.kind == "limit":
        kind, sizes[-2:] = f"limit {last.limit}", ["", ""]
        outcome = {"reverted": "back", "settled": "removed"}.get(outcome, outcome)
    if last.kind == "common" and last.members:
        kind = f"common to {len(last.members):,}, as {last.members[0].symbol}"
    elif last.group:
        kind += f", told by {last.group}" if last.part_of else f" in {last.group}"
    return [
        last.symbol,
        figures.moment(last.began_at, last.began_index, zone),
        figures.moment(first.detected_at, first.detected_index, zone) if first else "earlier",
        kind,
        *sizes,
        _OUTCOMES.get(outcome, outcome),
    ]


def _change(alert: Alert | None) -> str:
    return figures.change(alert.change, alert.change_percent) if alert else ""
