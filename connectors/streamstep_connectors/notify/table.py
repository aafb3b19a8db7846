"""Writing alerts to a table of a database, once each by id."""

import contextlib
from datetime import datetime
from typing import Any

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.service.database import Database, DatabaseError, quoted

# Each column with its type in PostgreSQL, which SQLite takes too. The last has the whole alert.
COLUMNS = {
    "id": "text PRIMARY KEY",
    **dict.fromkeys(["episode_id", "symbol", "kind", "status", "direction"], "text"),
    **dict.fromkeys(["began_at", "detected_at"], "timestamptz"),
    **dict.fromkeys(["before", "after", "change", "change_percent"], "double precision"),
    **dict.fromkeys(["price", "score"], "double precision"),
    "alert": "text",
}


def insert(target: TargetSettings, alerts: list[Alert], timeout: float) -> None:
    """The table is created only if it is missing, so the right to insert is otherwise enough."""
    assert target.database
    database = Database(target.database.get_secret_value(), writes=True, timeout=timeout)
    table, names = database.table(target.table), ", ".join(map(quoted, COLUMNS))
    values = ", ".join(database.value(k + 1) for k in range(len(COLUMNS)))
    statement = f"INSERT INTO {table} ({names}) VALUES ({values}) ON CONFLICT (id) DO NOTHING"
    rows = list(map(_row, alerts))
    with contextlib.closing(database):
        try:
            database.write(statement, rows)
        except DatabaseError as error:
            if not error.lacks_table:
                raise
            columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in COLUMNS.items())
            database.write(f"CREATE TABLE IF NOT EXISTS {table} ({columns})")
            database.write(statement, rows)


def reach(target: TargetSettings, timeout: float) -> None:
    """Connect, and change nothing. An SQLite file need not be there yet."""
    assert target.database
    with contextlib.closing(Database(target.database.get_secret_value(), False, timeout)) as found:
        if found.is_postgres:
            list(found.rows("SELECT 1"))


def _row(alert: Alert) -> list[Any]:
    cells = [getattr(alert, name) for name in list(COLUMNS)[:-1]]
    written = (cell.isoformat() if isinstance(cell, datetime) else cell for cell in cells)
    return [*written, alert.model_dump_json()]
