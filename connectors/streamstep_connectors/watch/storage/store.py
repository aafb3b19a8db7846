"""The SQLite file of `watch`.

Saving every detector at every commit would be slow. So a commit has the sources' positions, the
alerts, and the new ticks in a *journal*. Now and then a *checkpoint* saves the detectors and
empties the journal; a restart loads the one and replays the other. A checkpoint is written in
pieces, as a new *generation* of `state`, and counts only once `checkpoint` names that generation.
A target's undelivered alerts are those after its `delivered`, so they too commit with the rest.
"""

import contextlib
import json
import logging
import os
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import opens
from streamstep_connectors.messages.making import closing_alert
from streamstep_connectors.messages.statuses import episode_of, is_absence, stays_open
from streamstep_connectors.notify.queue import SetAside
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.locking import is_on_a_network, locked
from streamstep_connectors.watch.muting import Muting, hold_back
from streamstep_connectors.watch.storage import tables

log = logging.getLogger(__name__)

LARGEST_LOG = 16 * 2**20  # bytes to which SQLite's write-ahead log is cut back


class Store:
    """Any thread may write, within `transaction`."""

    def __init__(self, path: Path, alone: bool = True) -> None:
        """Unless it must be `alone`, it may be opened while `watch` runs on it."""
        self.path, self._lock = path, threading.RLock()
        self._file = path.resolve()
        with contextlib.ExitStack() as undo, self.explained():
            if self._file.is_dir() or not self._file.parent.is_dir():
                raise StreamstepError(
                    f"{path}: " + ("is a folder" if path.is_dir() else "no such folder")
                )
            if is_on_a_network(self._file):
                log.warning("%s is on a network drive, where SQLite may corrupt it", path)
            if alone:
                undo.enter_context(locked(path, "watch"))
            if self._file.exists() and not self._file.stat().st_size:
                log.warning("%s is empty, so all that it held is gone; starting afresh", path)
            os.close(os.open(self._file, os.O_CREAT * alone | os.O_RDWR, 0o600))
            self._db = undo.enter_context(contextlib.closing(_connect(self._file)))
            self._prepare(alone)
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

    def execute(self, statement: str, values: Sequence[object]) -> sqlite3.Cursor:
        """Within a transaction."""
        return self._db.execute(statement, values)

    def last_alert(self) -> int:
        return self._last("alerts")

    def upgrade(self) -> bool:
        """Bring the tables to the present format. Returns whether they had an older one."""
        if is_older := self._ask("PRAGMA user_version") < tables.VERSION:
            tables.upgrade(self._db)
        return bool(is_older)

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

    def add_alerts(
        self, alerts: Iterable[Alert], notify: bool, is_muted: Callable[[Alert], bool] | None = None
    ) -> None:
        """One that is there already is passed over."""
        for alert in map(self._as_stored, alerts):
            text, episode = alert.model_dump_json(), episode_of(alert)
            known = self._db.execute(
                "SELECT muting FROM episodes WHERE id = ?", [episode]
            ).fetchone()
            muted = bool(notify and is_muted and is_muted(alert))
            is_held, muting = hold_back(alert, Muting(known[0]) if known else None, muted)
            row = [alert.id, alert.kind, notify and not is_held, text]
            added = self._db.execute("INSERT OR IGNORE INTO alerts VALUES (NULL, ?, ?, ?, ?)", row)
            if added.rowcount:
                texts = text if opens(alert) else None, text
                ranks = tables.time_of(alert), tables.size_of(alert), int(muting)
                self._db.execute(
                    "INSERT INTO episodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id)"
                    " DO UPDATE SET kind = excluded.kind, open = excluded.open,"
                    " last = excluded.last, first = coalesce(excluded.first, first),"
                    " size = excluded.size, muting = excluded.muting",
                    [
                        added.lastrowid,
                        episode,
                        alert.symbol,
                        alert.kind,
                        stays_open(alert),
                        *texts,
                        *ranks,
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
        """Close episodes that no detector follows any more. A move ends at its last levels."""
        for episode in episodes:
            query = "SELECT last, notify FROM episodes LEFT JOIN alerts USING (seq)"
            text, notify = self._db.execute(f"{query} WHERE episodes.id = ?", [episode]).fetchone()
            if stays_open(last := Alert.model_validate_json(text)) and not is_absence(last):
                self.add_alerts([closing_alert(last)], notify=notify != 0)
            self._db.execute("UPDATE episodes SET open = 0 WHERE id = ?", [episode])

    def forget_alerts(self, keep: int, targets: Iterable[str]) -> None:
        """Delete all but the last `keep` alerts, sparing undelivered ones and open episodes."""
        oldest = min([self._last("alerts") - keep, *(self.delivered(name) for name in targets)])
        self._db.execute("DELETE FROM alerts WHERE seq <= ?", [oldest])
        self._db.execute("DELETE FROM episodes WHERE seq <= ? AND NOT open", [oldest])

    def delivered(self, target: str) -> int:
        """The last alert that it is done with. A new target begins at the end."""
        row = [target, self._last("alerts")]
        self._db.execute("INSERT OR IGNORE INTO targets VALUES (?, ?, '{}')", row)
        return int(self._ask("SELECT delivered FROM targets WHERE name = ?", target))

    def cooldowns(self, target: str) -> dict[str, Any]:
        rows = self._db.execute("SELECT key, json FROM cooldowns WHERE target = ?", [target])
        return {key: json.loads(text) for key, text in rows}

    def note_delivered(self, target: str, delivered: int, cooldowns: dict[str, Any]) -> None:
        """`cooldowns` are the entries that have changed, with None for those that are gone."""
        self._db.execute("UPDATE targets SET delivered = ? WHERE name = ?", [delivered, target])
        keys = [(target, key) for key in cooldowns]
        self._db.executemany("DELETE FROM cooldowns WHERE target = ? AND key = ?", keys)
        rows = [(target, key, json.dumps(value)) for key, value in cooldowns.items() if value]
        self._db.executemany("INSERT INTO cooldowns VALUES (?, ?, ?)", rows)

    def add_set_aside(self, target: str, entries: Iterable[SetAside]) -> None:
        rows = ((target, json.dumps(entry.save())) for entry in entries)
        self._db.executemany("INSERT INTO set_aside VALUES (NULL, ?, ?)", rows)

    def set_aside(self) -> list[tuple[int, str, SetAside]]:
        """The number and the target of each."""
        rows = self._db.execute("SELECT seq, target, json FROM set_aside ORDER BY seq")
        return [(seq, target, SetAside.load(json.loads(text))) for seq, target, text in rows]

    def remove_set_aside(self, number: int) -> None:
        self._db.execute("DELETE FROM set_aside WHERE seq = ?", [number])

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

    def _ask(self, query: str, *values: object) -> Any:
        return self._db.execute(query, values).fetchone()[0]

    def _prepare(self, alone: bool) -> None:
        is_new = not self._ask("SELECT count(*) FROM sqlite_master")
        version = tables.OLDEST_VERSION if is_new else self._check()
        if not alone and version < tables.VERSION:
            raise StreamstepError(f"{self.path} is no store that this release's watch has run on")
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;"
            f"PRAGMA journal_size_limit = {LARGEST_LOG};" + tables.SCHEMA * is_new
        )
        if version == tables.VERSION:
            tables.keep_checksums(self._db)
        with self.transaction():
            if is_new:
                self.upgrade()
            if alone:
                unfinished = "generation > (SELECT generation FROM checkpoint)"
                self._db.execute(f"DELETE FROM state WHERE {unfinished}")

    def _check(self) -> int:
        """Returns its format version."""
        if self._ask("PRAGMA application_id") != tables.APPLICATION:
            raise self.damaged("it is another program's database")
        version: int = self._ask("PRAGMA user_version")
        if not tables.OLDEST_VERSION <= version <= tables.VERSION:
            reads = f"this release reads up to {tables.VERSION}"
            raise StreamstepError(f"{self.path} has format {version}, and {reads}: upgrade")
        with contextlib.closing(_connect(self._file)) as db:
            db.execute("BEGIN")  # so that it sees one moment, while another process may write
            if (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise self.damaged(verdict.splitlines()[-1])
            if version == tables.VERSION and (table := tables.damaged_table(db)):
                raise self.damaged(f"the checksum of its {table} does not match")
        return version


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=10, isolation_level=None, check_same_thread=False)
