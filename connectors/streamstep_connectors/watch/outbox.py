"""Delivering the stored alerts to one target, at least once and in order."""

import threading
from typing import Any

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.notify.attempt import BAD_MESSAGE
from streamstep_connectors.notify.delivery import LONGEST_WAIT, REQUESTS_A_COMMIT, Sender
from streamstep_connectors.notify.formats import sends_apart
from streamstep_connectors.watch.store import Store

LOOK_EVERY = 1.0  # seconds


class Outbox:
    """`news` is set when there may be more to send."""

    def __init__(
        self, store: Store, sender: Sender, gather: float, follow_ups: bool, early: bool = False
    ) -> None:
        self._store, self.sender, self._gather = store, sender, gather
        self._follow_ups, self._early, self.news = follow_ups, early, threading.Event()
        with store.transaction():
            self._delivered, cooldown = store.target(sender.name)
        sender.cooldown.load(cooldown)

    def run(self, stop: threading.Event) -> None:
        pause = self._gather
        while not stop.is_set():
            self.news.clear()
            if self.sender.is_quiet() or not self._waiting(1):
                self.news.wait(LOOK_EVERY)
                pause = self._gather
            elif not stop.wait(pause):
                pause = self._send()

    def describe(self) -> dict[str, Any]:
        sender = self.sender
        with self._store.reading() as db:
            query = (
                "SELECT count(*) FROM (SELECT 1 FROM alerts WHERE seq > ? AND notify LIMIT 100000)"
            )
            (waiting,) = db.execute(query, [self._delivered]).fetchone()
        state = (
            "quiet hours" if sender.target.is_quiet() else "failing" if sender.last_error else "up"
        )
        named = {"name": sender.name, "kind": sender.target.kind, "state": state}
        return named | {
            "last_error": sender.last_error,
            "delivered": sender.n_delivered,
            "waiting": waiting,
        }

    def _waiting(self, most: int) -> list[tuple[int, int, str]]:
        query = "SELECT seq, notify, json FROM alerts WHERE seq > ? ORDER BY seq LIMIT ?"
        with self._store.reading() as db:
            return db.execute(query, [self._delivered, most]).fetchall()

    def _send(self) -> float:
        """Returns the seconds to wait before the next."""
        sender = self.sender
        apart = sends_apart(sender.target)
        rows, alerts = self._waiting(sender.most_gathered), {}
        done = rows[-1][0]
        for seq, _, text in (row for row in rows if row[1]):
            stored = [Alert.model_validate_json(text)]
            for alert in stored if self._follow_ups else without_follow_ups(stored, self._early):
                alerts[seq] = alert
            if apart and len(alerts) == REQUESTS_A_COMMIT:
                done = seq
                break
        pause = 0.0 if done < rows[-1][0] or len(rows) == sender.most_gathered else self._gather
        for message, refusal in sender.deliver(list(alerts.values())):
            if refusal and refusal not in BAD_MESSAGE:  # such as a wrong key, which can be mended
                done = min(seq for seq, alert in alerts.items() if alert is message[0]) - 1
                pause = LONGEST_WAIT
                break
        with self._store.transaction():
            self._store.set_target(sender.name, done, sender.cooldown.save())
        self._delivered = done
        return pause
