"""The stored alerts that one target has yet to be given."""

import logging
import threading
from typing import Any

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.notify.delivery import Sender
from streamstep_connectors.notify.queue import SetAside
from streamstep_connectors.watch.storage.digest_store import DigestStore
from streamstep_connectors.watch.storage.store import Store

log = logging.getLogger(__name__)

LOOK_EVERY = 1.0  # seconds
MOST_COUNTED = 100_000  # alerts that wait


class Outbox:
    """A `Queue`. `news` is set when there may be more to send."""

    MOST_REPEATED = 20

    def __init__(
        self, store: Store, sender: Sender, gather: float, follow_ups: bool, early: bool
    ) -> None:
        self._store, self._sender, self._gather = store, sender, gather
        self._follow_ups, self._early, self.news = follow_ups, early, threading.Event()
        self._is_behind, self.has_ended = False, threading.Event()
        with store.transaction():
            self._delivered = store.delivered(sender.name)

    def run(self, stop: threading.Event, earlier: "Outbox | None" = None) -> None:
        """It takes over from an `earlier` one of its target, once that has been told to stop."""
        try:
            if earlier:
                earlier.has_ended.wait()
                self._sender.counts.update(earlier._sender.counts)
            with self._store.transaction():
                self._delivered = self._store.delivered(self._sender.name)
                cooldowns = self._store.cooldowns(self._sender.name)
            self._stop = stop
            self._sender.run(self, cooldowns)
        finally:
            self.has_ended.set()

    def take(self, most: int) -> list[Alert]:
        self.news.clear()
        self._send_digests()
        self._send_acknowledgements()
        if not self._rows(1):
            self.news.wait(LOOK_EVERY)
            return []
        self._stop.wait(0 if self._is_behind else self._gather)
        rows, taken = self._rows(most), {}
        for seq, _, text in (row for row in rows if row[1]):
            stored = [Alert.model_validate_json(text)]
            for alert in stored if self._follow_ups else without_follow_ups(stored, self._early):
                taken[seq] = alert
        # For each alert, the `seq` to save once it is delivered. The last covers skipped rows too.
        self._places, self._is_behind = [*list(taken)[:-1], rows[-1][0]], len(rows) == most
        if not taken:
            self.acknowledge(1, [], {})
        return list(taken.values())

    def acknowledge(self, count: int, set_aside: list[SetAside], cooldowns: dict[str, Any]) -> None:
        done, self._places = self._places[count - 1], self._places[count:]
        with self._store.transaction():
            self._store.note_delivered(self._sender.name, done, cooldowns)
            self._store.add_set_aside(self._sender.name, set_aside)
        self._delivered = done

    def rest(self) -> None:
        pass

    def n_waiting(self) -> int:
        query = "SELECT count(*) FROM (SELECT 1 FROM alerts WHERE seq > ? AND notify LIMIT ?)"
        with self._store.reading() as db:
            return int(db.execute(query, [self._delivered, MOST_COUNTED]).fetchone()[0])

    def describe(self) -> dict[str, Any]:
        sender, failure = self._sender, self._sender.failure
        with self._store.reading() as db:
            latest = "max(seq), json_extract(json, '$[1]')"
            query = f"SELECT count(*), {latest} FROM set_aside WHERE target = ?"
            n_aside, _, why = db.execute(query, [sender.name]).fetchone()
            query = "SELECT count(*) FROM digests WHERE refused AND target = ?"
            n_aside += db.execute(query, [sender.name]).fetchone()[0]
        state = "quiet hours" if sender.target.is_quiet() else "failing" if failure else "up"
        counts, times = sender.counts, {"error_time": sender.failed_at, "next_try": sender.next_try}
        return {
            **(times if failure else {}),
            **{"too_old": counts["too_old"], "cooling_down": counts["cooling_down"]},
            **{"name": sender.name, "kind": sender.target.kind, "state": state},
            **{"last_error": failure.words if failure else "", "set_aside": n_aside},
            "refusal": why or "",
            **{"delivered": sender.counts["delivered"], "waiting": self.n_waiting()},
        }

    def _send_digests(self) -> None:
        name, digests = self._sender.name, DigestStore(self._store)
        for number, _, digest in digests.unsent(False, name) if self._sender.target.digest else ():
            answer = self._sender.send_aside(digest)
            if refused := answer.verdict != "delivered":
                words = "target %s: %s; its digest is set aside for `streamstep resend`"
                log.warning(words, name, answer.words)
            with self._store.transaction():
                digests.end(number, refused)

    def _send_acknowledgements(self) -> None:
        if self._sender.target.kind != "pagerduty":
            return
        name = self._sender.name
        query = "SELECT rowid, episode FROM acknowledgements WHERE target = ? AND after <= ?"
        with self._store.reading() as db:
            rows = db.execute(query, [name, self._delivered]).fetchall()
        for number, episode in rows:
            if (answer := self._sender.send_aside(acknowledges=episode)).verdict != "delivered":
                log.warning("target %s: %s, for an acknowledgement", name, answer.words)
            with self._store.transaction():
                self._store.execute("DELETE FROM acknowledgements WHERE rowid = ?", [number])

    def _rows(self, most: int) -> list[tuple[int, int, str]]:
        query = "SELECT seq, notify, json FROM alerts WHERE seq > ? ORDER BY seq LIMIT ?"
        with self._store.reading() as db:
            return db.execute(query, [self._delivered, most]).fetchall()
