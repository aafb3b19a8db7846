"""An episode in the shapes that the page shows and exports."""

from datetime import UTC, datetime
from typing import Any

from streamstep_connectors.display.chart import band_of
from streamstep_connectors.files.writing.cells import escape_formula
from streamstep_connectors.messages import figures, phrases
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import EpisodeAlerts
from streamstep_connectors.messages.rows import HEADINGS, row_of
from streamstep_connectors.messages.statuses import (
    episode_of,
    is_absence,
    is_last,
    outcome_of,
    stays_open,
)
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.watch.page.stored import Stored

_OF_A_MOVE = ("direction", "before", "after", "change", "change_percent", "score")
_OF_THE_LAST = ("symbol", "kind", "direction", "began_at", *_OF_A_MOVE[1:])
EXPORTED = (
    *(*_OF_THE_LAST, "detected_at", "ended_at", "outcome", "id"),
    *("part_of", "held_back", "acknowledged_at", "note", "limit"),
)


def episode(stored: Stored, wording: Wording) -> dict[str, Any]:
    first, last = stored.first, stored.last
    cells = dict(zip(HEADINGS, row_of(EpisodeAlerts(first, last)), strict=True))
    if not stored.is_open and cells["outcome"] in ("open", "unconfirmed"):
        cells["outcome"] = "not followed"
    cells["began"] = figures.stamp(last.began_at, last.began_index, last)
    if first:
        cells["detected"] = figures.stamp(first.detected_at, first.detected_index, last)
    cells["ended"] = figures.stamp(last.detected_at, last.detected_index, last) * is_last(last)
    unquoted = last.model_copy(update={"price": None})  # which would be long out of date
    return {
        "seq": stored.seq,
        "id": episode_of(last),
        "symbol": last.symbol,
        "kind": last.kind,
        "open": stored.is_open,
        "tone": tone_of(last),
        "sign": phrases.sign(last),
        "sentence": phrases.sentence(unquoted, wording._replace(in_figures=True)),
        "reason": phrases.reason(first) if first else "It was reported before this store began.",
        "cells": cells,
        "group": last.group,
        "held_back": bool(stored.muting),
        "acknowledged": stored.acknowledged,
        "note": stored.note,
    }


def tone_of(alert: Alert) -> str:
    """The name of its colour on the page."""
    tones = {"outage": "bad", "limit": "limit"}
    if alert.status in ("unconfirmed", "withdrawn"):
        return "unconfirmed"
    return band_of(alert) or tones.get(alert.kind, alert.direction)


def exported(stored: Stored) -> list[Any]:
    """The cells under `EXPORTED`. A silence or an outage is no move, and has no size."""
    first, last = stored.first, stored.last
    fields = last.model_dump(mode="json")
    outcome = outcome_of(last) * (stored.is_open or not stays_open(last))
    if is_absence(last):
        fields |= dict.fromkeys(_OF_A_MOVE)
        outcome = "back" if outcome == "reverted" else outcome
    acknowledged = stored.acknowledged and datetime.fromtimestamp(stored.acknowledged, UTC)
    cells = [
        *(fields[name] for name in _OF_THE_LAST),
        first and first.model_dump(mode="json")["detected_at"],
        fields["detected_at"] if is_last(last) else None,
        *(outcome, episode_of(last), last.part_of, "yes" * bool(stored.muting)),
        acknowledged and f"{acknowledged:%Y-%m-%dT%H:%M:%SZ}",
        *(stored.note, last.limit),
    ]
    return list(map(escape_formula, cells))
