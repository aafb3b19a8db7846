"""The tables of the store, and the checksums that guard them."""

import json
import sqlite3
import time
import zlib

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import is_of_price
from streamstep_connectors.notify.cooldown import entries_of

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
# `renamed` has the episodes that an upgrade found stored under another id. The `cooldown` of
# `targets` is no longer used. `digests` are those that have yet to be delivered.
# An episode's `time` is that of its first alert, in seconds, and its `size` ranks the open ones.
# `actions` are what people have done, and `acknowledgements` those yet to reach a target.
VERSION_3 = (
    "CREATE TABLE renamed (id TEXT PRIMARY KEY, stored_id TEXT NOT NULL)",
    "CREATE TABLE cooldowns (target TEXT, key TEXT, json TEXT NOT NULL, PRIMARY KEY (target, key))",
    "CREATE TABLE set_aside (seq INTEGER PRIMARY KEY, target TEXT NOT NULL, json TEXT NOT NULL)",
    "CREATE TABLE last_digests (target TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "CREATE TABLE digests (seq INTEGER PRIMARY KEY, target TEXT, refused INTEGER, json TEXT)",
    "ALTER TABLE episodes ADD time REAL NOT NULL DEFAULT 0",
    "ALTER TABLE episodes ADD size REAL NOT NULL DEFAULT 0",
    "ALTER TABLE episodes ADD muting INTEGER NOT NULL DEFAULT 0",
    "CREATE INDEX episodes_by_time ON episodes (time, seq)",
    "CREATE TABLE actions (seq INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL,"
    " action TEXT NOT NULL, subject TEXT NOT NULL, in_force INTEGER NOT NULL, json TEXT NOT NULL)",
    "CREATE INDEX actions_in_force ON actions (action, subject) WHERE in_force",
    "CREATE TABLE acknowledgements (target TEXT, episode TEXT, after INTEGER)",
    "CREATE TABLE checksums (name TEXT PRIMARY KEY, total INTEGER NOT NULL)",
    "PRAGMA user_version = 3",
)
# The columns that are summed into `checksums`. Each blob has a checksum of its own.
GUARDED = {
    "sources": "number name position",
    "journal": "seq",
    "state": "key generation",
    "checkpoint": "generation",
    "alerts": "seq id kind notify json",
    "episodes": "seq id symbol kind open first last time size muting",
    "targets": "name delivered",
    "renamed": "id stored_id",
    "cooldowns": "target key json",
    "set_aside": "seq target json",
    "last_digests": "target json",
    "digests": "seq target refused json",
    "actions": "seq time action subject in_force json",
    "acknowledgements": "target episode after",
}


def upgrade(db: sqlite3.Connection) -> None:
    """From version 2, within a transaction. Stored blobs carry their own format version."""
    for statement in VERSION_3:
        db.execute(statement)
    for target, saved in db.execute("SELECT name, cooldown FROM targets").fetchall():
        rows = ((target, k, json.dumps(v)) for k, v in entries_of(json.loads(saved)).items())
        db.executemany("INSERT INTO cooldowns VALUES (?, ?, ?)", rows)
    for seq, first, last in db.execute("SELECT seq, first, last FROM episodes").fetchall():
        opening, latest = Alert.model_validate_json(first or last), Alert.model_validate_json(last)
        query = "UPDATE episodes SET time = ?, size = ? WHERE seq = ?"
        db.execute(query, [time_of(opening), size_of(latest), seq])
    db.executemany("INSERT INTO checksums VALUES (?, ?)", _totals(db).items())
    keep_checksums(db)


def time_of(alert: Alert) -> float:
    """If its ticks have no times, the present stands in."""
    return alert.detected_at.timestamp() if alert.detected_at else time.time()


def size_of(alert: Alert) -> float:
    """In percent, or else by its evidence. It is 0 if it is no move, and -1 if part of another."""
    if alert.part_of or not is_of_price(alert):
        return -bool(alert.part_of)
    return abs(alert.change_percent or alert.score)


def keep_checksums(db: sqlite3.Connection) -> None:
    """Have each write of this connection bring its table's total up to date."""
    _define_checksum(db)
    # A statement with a trigger keeps its own undo log, which would take 40 kB of disk an alert.
    db.execute("PRAGMA temp_store = MEMORY")
    db.execute("PRAGMA recursive_triggers = ON")  # or a REPLACE would not count what it deletes
    for table in GUARDED:
        added, taken = f" + {_checksum(table, 'new')}", f" - {_checksum(table, 'old')}"
        for event, change in {"INSERT": added, "DELETE": taken, "UPDATE": added + taken}.items():
            db.execute(
                f"CREATE TEMP TRIGGER {table}_{event} AFTER {event} ON main.{table} BEGIN"
                f" UPDATE checksums SET total = total{change} WHERE name = '{table}'; END"
            )


def damaged_table(db: sqlite3.Connection) -> str | None:
    kept = dict(db.execute("SELECT name, total FROM checksums"))
    return next((name for name, total in _totals(db).items() if kept.get(name) != total), None)


def _totals(db: sqlite3.Connection) -> dict[str, int]:
    _define_checksum(db)
    sums = {
        name: f"SELECT coalesce(sum({_checksum(name, name)}), 0) FROM {name}" for name in GUARDED
    }
    return {name: db.execute(query).fetchone()[0] for name, query in sums.items()}


def _checksum(table: str, row: str) -> str:
    """The columns go in as bytes, since damaged text may be no UTF-8."""
    columns = (f"CAST({row}.{column} AS BLOB)" for column in GUARDED[table].split())
    return f"checksum({', '.join(columns)})"


def _define_checksum(db: sqlite3.Connection) -> None:
    def checksum(*values: bytes | None) -> int:
        return zlib.crc32(b"\0".join(b"\1" if value is None else value for value in values))

    db.create_function("checksum", -1, checksum, deterministic=True)
