"""Finding episodes in the store, for the page."""

import json
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.watch.muting import Muting
from streamstep_connectors.watch.storage.store import Store

NEWEST_FIRST = "time DESC, episodes.seq DESC"
_SELECT = """
SELECT episodes.seq, open, muting, first, last, acknowledged, note FROM episodes LEFT JOIN (
    SELECT subject, time AS acknowledged, json AS note FROM actions
    WHERE in_force AND action = 'acknowledge'
) ON subject = id
"""


class Stored(NamedTuple):
    """An episode. `first` and `last` are as in `EpisodeAlerts`."""

    seq: int
    is_open: bool
    muting: Muting
    first: Alert | None
    last: Alert
    acknowledged: float | None  # when, in seconds
    note: str


def folded(text: str) -> str:
    """As it is searched for: whatever its case, its Unicode form and the spaces around it."""
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()).strip()


def find(
    store: Store, tests: dict[str, Sequence[Any]], limit: int, order: str = NEWEST_FIRST
) -> list[Stored]:
    """Those that meet all these conditions in SQL, each with its values."""
    query = f"{_SELECT} WHERE {' AND '.join(tests) or 1} ORDER BY {order} LIMIT ?"
    with store.reading() as db:
        db.create_function("folded", 1, folded, deterministic=True)
        rows = db.execute(
            query, [*(x for values in tests.values() for x in values), limit]
        ).fetchall()
    read = Alert.model_validate_json
    return [
        Stored(
            seq,
            bool(is_open),
            Muting(muting),
            first and read(first),
            read(last),
            at,
            json.loads(note)["note"] if note else "",
        )
        for seq, is_open, muting, first, last, at, note in rows
    ]
