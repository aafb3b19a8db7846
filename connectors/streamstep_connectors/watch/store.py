"""The SQLite file of `watch`.

Saving every detector at every commit would be slow. So a commit has the sources' positions, the
alerts, and the new ticks in a *journal*. Now and then a *checkpoint* saves the detectors and
empties the journal; a restart loads the one and replays the other. A checkpoint is written in
pieces, as a new *generation* of `state`, and counts only once `checkpoint` names that generation.
A target's undelivered alerts are those after its `delivered`, so they too commit with the rest.
"""

import contextlib
import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import opens
from streamstep_connectors.messages.statuses import episode_of, stays_open
from streamstep_connectors.service.errors import StreamstepError

APPLICATION, VERSION = int.from_bytes(b"SSDB"), 3
OLDEST_VERSION = 2
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {OLDEST_VERSION};
CREATE TABLE sources (number INTEGER PRIMARY KEY, name TEXT UNIQUE NOT NULL, position TEXT);
CREATE TABLE journal (seq INTEGER PRIMARY KEY AUTOINCREMENT, ticks BLOB NOT NULL);
CREATE TABLE state (key TEXT, generation INTEGER, value BLOB, PRIMARY KEY (key, generation));
CREATE TABLE checkpoint (generation INTEGER NOT NULL);
INSERT INTO checkpoint VALUES (0);
CREATE TABLE alerts (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE NOT NULL, kind TEXT NOT NULL,
    notify INTEGER NOT NULL, json TEXT NOT NULL
);
CREATE TABLE episodes (
    seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, symbol TEXT NOT NULL, kind TEXT NOT NULL,
    open INTEGER NOT NULL, first TEXT, last TEXT NOT NULL
);
CREATE INDEX episodes_by_symbol ON episodes (symbol, seq);
CREATE INDEX open_episodes ON episodes (seq, symbol, kind) WHERE open;
CREATE TABLE targets (name TEXT PRIMARY KEY, delivered INTEGER NOT NULL, cooldown TEXT NOT NULL);
COMMIT;
"""
# What the tables hold says its own version. `renamed` has the episodes that an upgrade found stored
# under another id.
UPGRADE = (
    "CREATE TABLE renamed (id TEXT PRIMARY KEY, stored_id TEXT NOT NULL)",
    f"PRAGMA user_version = {VERSION}",
)
LARGEST_LOG = 16 * 2**20  # bytes to which SQLite's write-ahead log is cut back


class Store:
    """Any thread may write, within `transaction`."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.RLock()
        self._file = path.resolve()
        with contextlib.ExitStack() as undo, self.explained():
            if self._file.is_dir() or not self._file.parent.is_dir():
                raise StreamstepError(
                    f"{path}: " + ("is a folder" if path.is_dir() else "no such folder")
                )
            os.close(os.open(self._file, os.O_CREAT | os.O_RDWR, 0o600))
            undo.enter_context(contextlib.closing(self._claimed()))
            self._db = undo.enter_context(contextlib.closing(_connect(self._file)))
            self._prepare()
            self._closing = undo.pop_all()

    @property
    def files(self) -> set[Path]:
        return {
            self._file.with_name(self._file.name + end) for end in ("", "-wal", "-shm", "-lock")
        }

    def close(self) -> None:
        with self._lock, contextlib.suppress(sqlite3.Error):
            self._closing.close()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock, self.explained():
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A connection of its own, which holds up no writer."""
        with self.explained(), contextlib.closing(_connect(self._file)) as db:
            db.execute("PRAGMA query_only = ON")
            yield db

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StreamstepError(f"{self.path}: {error.strerror}") from None
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise self.damaged(str(error)) from None
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                cure = "All that was committed is kept: make room, and start again"
                raise StreamstepError(f"{self.path}: the disk is full or failing. {cure}") from None
            raise StreamstepError(f"{self.path}: {error}") from None

    def damaged(self, why: str) -> StreamstepError:
        cure = "It is left as it is: restore a copy, or move it aside to start afresh"
        return StreamstepError(f"{self.path} is damaged, or is no store of watch ({why}). {cure}")

    def upgrade(self) -> bool:
        """Bring the tables to the present format. Returns whether they had an older one."""
        is_older: bool = self._db.execute("PRAGMA user_version").fetchone()[0] < VERSION
        for statement in UPGRADE * is_older:
            self._db.execute(statement)
        return is_older

    def source(self, name: str) -> tuple[int, Any]:
        """Its number, and its position if it has ever been read."""
        self._db.execute("INSERT OR IGNORE INTO sources (name) VALUES (?)", [name])
        query = "SELECT number, position FROM sources WHERE name = ?"
        number, position = self._db.execute(query, [name]).fetchone()
        return number, position and json.loads(position)

    def set_position(self, number: int, position: Any) -> None:
        query = "UPDATE sources SET position = ? WHERE number = ?"
        self._db.execute(query, [json.dumps(position), number])

    def add_to_journal(self, ticks: bytes) -> None:
        self._db.execute("INSERT INTO journal (ticks) VALUES (?)", [ticks])

    def journal(self) -> Iterator[bytes]:
        return (ticks for (ticks,) in self._db.execute("SELECT ticks FROM journal ORDER BY seq"))

    def add_alerts(self, alerts: Iterable[Alert], notify: bool) -> None:
        """One that is there already is passed over."""
        for alert in map(self._as_stored, alerts):
            text = alert.model_dump_json()
            row = [alert.id, alert.kind, notify, text]
            added = self._db.execute("INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?)", row)
            if added.rowcount:
                first = text if opens(alert) else None
                self._db.execute(
                    "INSERT INTO episodes VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE"
                    " SET kind = excluded.kind, open = excluded.open, last = excluded.last,"
                    " first = coalesce(excluded.first, first)",
                    [
                        added.lastrowid,
                        episode_of(alert),
                        alert.symbol,
                        alert.kind,
                        stays_open(alert),
                        first,
                        text,
                    ],
                )

    def open_episodes(self) -> list[tuple[str, str, str]]:
        """The id, the symbol and the kind of each."""
        return self._db.execute("SELECT id, symbol, kind FROM episodes WHERE open").fetchall()

    def first_alert(self, episode: str) -> Alert:
        (text,) = self._db.execute("SELECT first FROM episodes WHERE id = ?", [episode]).fetchone()
        return Alert.model_validate_json(text)

    def first_alerts(self) -> Iterator[Alert]:
        rows = self._db.execute("SELECT first FROM episodes WHERE first NOT NULL ORDER BY seq")
        return (Alert.model_validate_json(text) for (text,) in rows)

    def has_episode(self, episode: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM episodes WHERE id = ?", [episode]).fetchone())

    def rename_episode(self, episode: str, stored_id: str) -> None:
        """Its alerts will be stored as those of another."""
        self._db.execute("INSERT INTO renamed VALUES (?, ?)", [episode, stored_id])

    def abandon(self, episodes: Iterable[str]) -> None:
        """Nothing follows these any more."""
        self._db.executemany("UPDATE episodes SET open = 0 WHERE id = ?", zip(episodes))

    def forget_alerts(self, keep: int, targets: Iterable[str]) -> None:
        """The oldest, but none that one of these targets still waits for, and no open episode."""
        oldest = min([self._last("alerts") - keep, *(self.target(name)[0] for name in targets)])
        self._db.execute("DELETE FROM alerts WHERE seq <= ?", [oldest])
        self._db.execute("DELETE FROM episodes WHERE seq <= ? AND NOT open", [oldest])

    def target(self, name: str) -> tuple[int, Any]:
        """How far it has been delivered to, and its cooldowns. A new one begins at the end."""
        self._db.execute(
            "INSERT OR IGNORE INTO targets VALUES (?, ?, '{}')", [name, self._last("alerts")]
        )
        query = "SELECT delivered, cooldown FROM targets WHERE name = ?"
        delivered, cooldown = self._db.execute(query, [name]).fetchone()
        return delivered, json.loads(cooldown)

    def set_target(self, name: str, delivered: int, cooldown: Any) -> None:
        self._db.execute(
            "REPLACE INTO targets VALUES (?, ?, ?)", [name, delivered, json.dumps(cooldown)]
        )

    def state(self) -> Iterator[tuple[str, bytes]]:
        return self._db.execute("SELECT key, value FROM state")

    def begin_checkpoint(self) -> tuple[int, int]:
        """Its generation, and the last entry of the journal that it covers."""
        (generation,) = self._db.execute("SELECT generation FROM checkpoint").fetchone()
        return generation + 1, self._last("journal")

    def save_state(self, generation: int, key: str, value: bytes | None) -> None:
        """None deletes the key."""
        self._db.execute("INSERT INTO state VALUES (?, ?, ?)", [key, generation, value])

    def end_checkpoint(self, generation: int, covered: int) -> None:
        newer = "SELECT key FROM state WHERE generation = ?1"
        self._db.execute(
            f"DELETE FROM state WHERE generation < ?1 AND key IN ({newer})", [generation]
        )
        self._db.execute("DELETE FROM state WHERE typeof(value) = 'null'")
        self._db.execute("DELETE FROM journal WHERE seq <= ?", [covered])
        self._db.execute("UPDATE checkpoint SET generation = ?", [generation])

    def _as_stored(self, alert: Alert) -> Alert:
        query = "SELECT stored_id FROM renamed WHERE id = ?"
        found = self._db.execute(query, [alert.episode_id]).fetchone()
        return alert.model_copy(update={"episode_id": found[0]}) if found else alert

    def _last(self, table: str) -> int:
        found = self._db.execute(
            "SELECT seq FROM sqlite_sequence WHERE name = ?", [table]
        ).fetchone()
        return int(found[0]) if found else 0

    def _claimed(self) -> sqlite3.Connection:
        """A lock that works on every system, and that ends with the process however that ends."""
        claim = _connect(self._file.with_name(self._file.name + "-lock"), timeout=1)
        try:
            claim.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            claim.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StreamstepError(f"{self.path} is in use by another streamstep watch") from None
        return claim

    def _prepare(self) -> None:
        def ask(query: str) -> Any:
            return self._db.execute(query).fetchone()[0]

        is_new = not ask("SELECT count(*) FROM sqlite_master")
        if not is_new:
            if ask("PRAGMA application_id") != APPLICATION:
                raise self.damaged("it is another program's database")
            if not OLDEST_VERSION <= (version := ask("PRAGMA user_version")) <= VERSION:
                reads = f"this release reads up to {VERSION}"
                raise StreamstepError(f"{self.path} has format {version}, and {reads}: upgrade")
            if (verdict := ask("PRAGMA quick_check(1)")) != "ok":
                raise self.damaged(verdict.splitlines()[-1])
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"
            f"PRAGMA journal_size_limit = {LARGEST_LOG};" + SCHEMA * is_new
        )
        if is_new:
            with self.transaction():
                self.upgrade()
        self._db.execute("DELETE FROM state WHERE generation > (SELECT generation FROM checkpoint)")


def _connect(path: Path, timeout: float = 10) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=timeout, isolation_level=None, check_same_thread=False)
