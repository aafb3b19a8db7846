"""What people have done from the page, as it is kept in the store."""

import glob
import json
import threading
import time
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from streamstep_connectors.config.limits import LimitSettings
from streamstep_connectors.config.rules import MOST_LIMITS, Rules
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.watch.storage.store import Store

Verb = Literal["acknowledge", "mute", "unmute", "set limit", "remove limit", "reload"]

PAGE_LIMIT = "page: "  # the start of such a limit's name
MOST_MUTES, MOST_PAGE_LIMITS = 1000, 200
MOST_KEPT = 10_000  # actions that are no longer in force
_COLUMNS = "seq, time, action, subject, json"


class RefusedError(Exception):
    """The action cannot be taken as things are."""


class Action(NamedTuple):
    """Its `subject` is an episode's id, a symbol or a group, or a limit's name."""

    seq: int
    time: float
    action: Verb
    subject: str
    details: dict[str, Any]


class Actions:
    """Safe on any thread: the dicts `mutes` and `limits` are replaced, never mutated.

    `version` goes up with each action.
    """

    def __init__(self, store: Store) -> None:
        self._store, self._lock, self.version = store, threading.Lock(), 0
        with store.transaction():
            self._read()

    def muted(self) -> dict[str, Action]:
        """The mutes whose time is not up."""
        return {
            name: each for name, each in self.mutes.items() if each.details["until"] > time.time()
        }

    def is_muted(self, alert: Alert, rules: Rules) -> bool:
        """A group's mute is for its members too."""
        now = time.time()

        def lasts(name: str | None) -> bool:
            return name in self.mutes and self.mutes[name or ""].details["until"] > now

        groups = (group for name, group in rules.groups.items() if lasts(name))
        return (
            lasts(alert.symbol) or lasts(alert.group) or any(g.covers(alert.symbol) for g in groups)
        )

    def with_limits(self, rules: Rules) -> Rules:
        """With the page's limits as they are now."""
        limits = {
            name: each for name, each in rules.limits.items() if not name.startswith(PAGE_LIMIT)
        }
        for name, (*_, details) in list(self.limits.items())[: MOST_LIMITS - len(limits)]:
            level = {details["side"]: details["level"]}
            limits[name] = LimitSettings(symbols=[glob.escape(details["symbol"])], **level)
        return rules if limits == rules.limits else rules.model_copy(update={"limits": limits})

    def acknowledge(self, episode: str, note: str, targets: Iterable[str]) -> Action:
        """These targets are to be told, once they have had the alerts so far."""
        with self._lock, self._store.transaction():
            query = "SELECT symbol FROM episodes WHERE id = ?"
            if not (found := self._store.execute(query, [episode]).fetchone()):
                raise RefusedError("There is no such episode.")
            for target in targets:
                row = [target, episode, self._store.last_alert()]
                self._store.execute("INSERT INTO acknowledgements VALUES (?, ?, ?)", row)
            details = {"symbol": found[0], "note": note}
            return self._add("acknowledge", episode, details, ends="acknowledge")

    def mute(self, name: str, seconds: float, note: str) -> Action:
        with self._lock, self._store.transaction():
            if len(self.muted().keys() | {name}) > MOST_MUTES:
                raise RefusedError(f"There can be {MOST_MUTES:,} mutes at most.")
            return self._add("mute", name, {"until": time.time() + seconds, "note": note}, "mute")

    def unmute(self, name: str) -> Action:
        with self._lock, self._store.transaction():
            if name not in self.muted():
                raise RefusedError("That is not muted.")
            return self._add("unmute", name, {}, ends="mute")

    def set_limit(self, symbol: str, side: str, level: float, rules: Rules) -> Action:
        name = f"{PAGE_LIMIT}{symbol[:200]} {side} {level:.15g}"
        with self._lock, self._store.transaction():
            if len(self.limits) >= MOST_PAGE_LIMITS or len(rules.limits) >= MOST_LIMITS:
                raise RefusedError(
                    f"The page can set {MOST_PAGE_LIMITS} limits, of {MOST_LIMITS:,}."
                )
            details = {"symbol": symbol, "side": side, "level": level}
            return self._add("set limit", name, details, ends="set limit")

    def remove_limit(self, name: str) -> Action:
        with self._lock, self._store.transaction():
            if name not in self.limits:
                raise RefusedError("No such limit has been set from the page.")
            return self._add("remove limit", name, self.limits[name].details, ends="set limit")

    def note_reload(self, path: str) -> None:
        with self._lock, self._store.transaction():
            self._add("reload", path, {}, ends="reload")

    def latest(self, before: int, limit: int) -> list[Action]:
        with self._store.reading() as db:
            query = f"SELECT {_COLUMNS} FROM actions WHERE seq < ? ORDER BY seq DESC LIMIT ?"
            return list(map(_action, db.execute(query, [before, limit])))

    def _add(self, action: Verb, subject: str, details: dict[str, Any], ends: Verb) -> Action:
        """Record an action, and end any action of the kind `ends` that has the same subject."""
        run, ending = self._store.execute, "UPDATE actions SET in_force = 0 WHERE in_force AND"
        run(f"{ending} action = ? AND subject = ?", [ends, subject])
        for name in self.mutes.keys() - self.muted().keys():
            run(f"{ending} action = 'mute' AND subject = ?", [name])
        row = [time.time(), action, subject, action == ends, json.dumps(details)]
        seq = run("INSERT INTO actions VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0
        is_over = (
            "NOT in_force OR action = 'acknowledge' AND subject NOT IN (SELECT id FROM episodes)"
        )
        run(f"DELETE FROM actions WHERE seq < ? AND ({is_over})", [seq - MOST_KEPT])
        self._read()
        self.version += 1
        return _action(run(f"SELECT {_COLUMNS} FROM actions WHERE seq = ?", [seq]).fetchone())

    def _read(self) -> None:
        def in_force(action: Verb) -> dict[str, Action]:
            query = f"SELECT {_COLUMNS} FROM actions WHERE in_force AND action = ? ORDER BY seq"
            return {row[3]: _action(row) for row in self._store.execute(query, [action])}

        self.mutes, self.limits = in_force("mute"), in_force("set limit")


def _action(row: tuple[Any, ...]) -> Action:
    return Action._make([*row[:4], json.loads(row[4])])
