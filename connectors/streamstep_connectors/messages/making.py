"""Making an alert, with its id, of a detector's change or of an absence of ticks."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from streamstep.detection.breaks import Break, Change, Episode
from streamstep_connectors.messages.alert import ASKED_FIELDS, Alert, Kind, Levels, Step, percentage
from streamstep_connectors.messages.decimals import decimals_of
from streamstep_connectors.messages.instants import NO_TIME, to_datetime
from streamstep_connectors.messages.statuses import WARNING_STATUSES


def alert_of(
    symbol: str,
    change: Change,
    time: int,
    fields: Collection[str],
    quotes: Sequence[float],
    kind: Kind | None = None,
) -> Alert:
    """The alert for a change, with those optional fields (`ASKED_FIELDS`) that `fields` names.

    `quotes` are the symbol's latest prices, oldest first. `kind` overrides the episode's kind.
    """
    episode, opening = change.episode, change.opening
    facts = [symbol, opening.index, opening.detected_index, *change.opening_times]
    facts += [kind] if kind else []
    own_id = episode_id = hashed([*facts, opening.before.hex(), opening.after.hex()])
    if episode.status != "opened":
        own_id = hashed([episode_id, episode.status, episode.updated_index, time])
    if change.warning:
        index, warned_at, price = change.warning
        episode_id = hashed([symbol, "unconfirmed", index, warned_at, price.hex()])
        own_id = episode_id if episode.status == "unconfirmed" else own_id
    asked: dict[str, Any] = {}
    if fields:
        asked = {"status": episode.status, "episode_id": episode_id}
        if change.previous:
            asked["previous"] = Levels(before=change.previous[0], after=change.previous[1])
    if "steps" in fields:
        edges = zip(episode.steps, change.step_times, strict=True)
        asked["steps"] = [Step(index=i, time=to_datetime(t), level=x) for (i, x), t in edges]
    size = episode.after - episode.before
    return Alert(
        id=own_id,
        symbol=symbol,
        kind=kind or episode.kind,
        direction="up" if size > 0 else "down",
        began_at=to_datetime(change.step_times[0]),
        detected_at=to_datetime(time),
        began_index=episode.index,
        detected_index=episode.updated_index,
        before=episode.before,
        after=episode.after,
        change=size,
        change_percent=percentage(size, episode.before, episode.after),
        score=opening.score,
        **quoted(quotes),
        **asked,
    )


def is_wanted(change: Change, follow_ups: bool, early: bool, muted_until: int) -> bool:
    """Whether it is to become an alert."""
    status = change.episode.status
    is_asked = follow_ups or status == "opened" or (early and status in WARNING_STATUSES)
    return is_asked and not NO_TIME < change.opening_times[1] < muted_until


def quoted(quotes: Sequence[float]) -> dict[str, Any]:
    """The fields of an alert that come from the latest prices."""
    return {"price": quotes[-1] if quotes else None, "decimals": decimals_of(quotes)}


def absence_alert(
    symbol: str,
    kind: Kind,
    last: tuple[int, int, float],
    time: int,
    back: int | None,
    quotes: Sequence[float] = (),
) -> Alert:
    """The alert for a silence or an outage, built as a break of size zero.

    `last` is the index, time and price of the last tick. `back` is the index of the tick that ends
    the absence, or None if it goes on.
    """
    index, since, price = last
    episode = Episode("opened", index, index, index, "jump", price, price, ((index, price),))
    if back is not None:
        episode = replace(episode, status="reverted", updated_index=back)
    opening = Break(index, index, price, price, 1.0, "jump")
    previous = None if back is None else (price, price)
    change = Change(episode, opening, (since, since), (since,), previous)
    return alert_of(symbol, change, time, ASKED_FIELDS, quotes, kind)


def hashed(facts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def closing_alert(last: Alert) -> Alert:
    """A final alert for an episode that is no longer tracked, so that its incident is resolved."""
    status = "withdrawn" if last.status == "unconfirmed" else "settled"
    previous = Levels(before=last.before, after=last.after)
    news = {"id": hashed([last.id, "abandoned"]), "status": status, "previous": previous}
    return last.model_copy(update=news)
