"""What the store keeps of digests: where each target's last one ended, and those to be sent."""

import json
from typing import NamedTuple

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.summary import Digest
from streamstep_connectors.watch.storage.store import Store

Mark = tuple[float, float, int]  # a symbol's price, its offset for rolls and its number of ticks


class LastDigest(NamedTuple):
    """It was that of the local `day`, and was made at `time`, with the alerts up to `seq`.

    Until the first digest, there are no `prices`.
    """

    day: str
    time: float
    seq: int
    prices: dict[str, Mark] | None


class DigestStore:
    """Its writes must be within a transaction of the store."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def last(self, target: str) -> LastDigest | None:
        query = "SELECT json FROM last_digests WHERE target = ?"
        found = self._store.execute(query, [target]).fetchone()
        return LastDigest(*json.loads(found[0])) if found else None

    def set_last(self, target: str, last: LastDigest) -> None:
        self._store.execute("REPLACE INTO last_digests VALUES (?, ?)", [target, json.dumps(last)])

    def alerts_after(self, seq: int) -> list[Alert]:
        """The last alert of each episode with one after `seq`, and of open silences and outages."""
        ids = "SELECT coalesce(json_extract(json, '$.episode_id'), id) FROM alerts WHERE seq > ?"
        down = "open AND kind IN ('silence', 'outage')"
        query = f"SELECT last FROM episodes WHERE id IN ({ids}) OR {down} ORDER BY seq"
        return [Alert.model_validate_json(text) for (text,) in self._store.execute(query, [seq])]

    def add(self, target: str, digest: Digest) -> None:
        self._store.execute(
            "INSERT INTO digests VALUES (NULL, ?, 0, ?)", [target, json.dumps(digest)]
        )

    def unsent(self, refused: bool, target: str | None = None) -> list[tuple[int, str, Digest]]:
        """The number and the target of each that has been refused, or of each that has not."""
        where = "refused = ?1 AND target = coalesce(?2, target)"
        query = f"SELECT seq, target, json FROM digests WHERE {where} ORDER BY seq"
        with self._store.reading() as db:
            rows = db.execute(query, [refused, target]).fetchall()
        return [(seq, name, Digest(*json.loads(text))) for seq, name, text in rows]

    def end(self, number: int, refused: bool) -> None:
        action = "UPDATE digests SET refused = 1" if refused else "DELETE FROM digests"
        self._store.execute(f"{action} WHERE seq = ?", [number])
