"""A connection to PostgreSQL or SQLite. Names are quoted, and values are bound."""

import contextlib
import re
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from streamstep_connectors.service.errors import StreamstepError, missing_extra
from streamstep_connectors.service.logs import hide

SQLITE = b"SQLite format 3\0"  # how its files begin
CHUNK = 50_000  # rows that are fetched at once
MOST_CELLS = 1_000_000  # in one fetch
TIMEOUT = 10.0  # seconds to connect, or to wait for a lock
# A server that has vanished is noticed within a minute. The address may say otherwise.
_DEFAULTS = {"application_name": "streamstep", "keepalives_idle": 30, "keepalives_interval": 10}
_DEFAULTS |= {"keepalives_count": 3, "tcp_user_timeout": 60_000}


class DatabaseError(StreamstepError):
    """`may_pass` marks a transient error, of the connection or a lock, that is worth a retry."""

    may_pass = lacks_table = False


def is_postgres(address: str) -> bool:
    return address.startswith(("postgresql://", "postgres://"))


def is_database(word: str) -> bool:
    if is_postgres(word):
        return True
    with contextlib.suppress(OSError, ValueError):
        if Path(word).is_file():
            with Path(word).open("rb") as file:
                return file.read(len(SQLITE)) == SQLITE
    return False


def quoted(name: str) -> str:
    if "\0" in name or not name:
        raise StreamstepError(f"{name!r} cannot be the name of a table or a column")
    return '"' + name.replace('"', '""') + '"'


class Database:
    """`name` has no password, and nor has any error. Unless it `writes`, nothing can be changed."""

    def __init__(self, address: str, writes: bool = False, timeout: float = TIMEOUT) -> None:
        self.is_postgres, self.name = is_postgres(address), address
        self._address, self._writes, self._timeout = address, writes, timeout
        self._driver: Any = sqlite3
        self._idle: Any = None
        self._secrets = re.compile("(?!)")
        if self.is_postgres:
            self._prepare_postgres()

    def table(self, name: str) -> str:
        """Quoted. In PostgreSQL, a schema may come before a dot."""
        return ".".join(map(quoted, name.split(".", 1) if self.is_postgres else [name]))

    def value(self, number: int) -> str:
        """The SQL placeholder for the parameter with this number, counted from 1."""
        return f"${number}" if self.is_postgres else f"?{number}"

    def columns(self, source: str) -> list[str]:
        with self._cursor() as cursor:
            cursor.execute(f"SELECT * FROM {source} LIMIT 0")
            return [column[0] for column in cursor.description]

    def rows(self, statement: str, values: Sequence[Any] = ()) -> Iterator[list[Any]]:
        """The result in chunks of rows, all from one snapshot of the database."""
        with self._cursor() as cursor:
            cursor.execute(statement, values)
            while rows := cursor.fetchmany(min(CHUNK, MOST_CELLS // len(cursor.description))):
                yield rows

    def write(self, statement: str, rows: Sequence[Sequence[Any]] = ((),)) -> None:
        """Once for each row of values, in one transaction."""
        with self._cursor() as cursor:
            for values in rows:
                cursor.execute(statement, values)

    def close(self) -> None:
        idle, self._idle = self._idle, None
        if idle:
            idle.close()

    def _prepare_postgres(self) -> None:
        try:
            import psycopg
        except ImportError:
            raise missing_extra("PostgreSQL", "postgres") from None
        self._driver, rest = psycopg, self._address.partition("//")[2]
        try:
            self._settings = psycopg.conninfo.conninfo_to_dict(self._address)
        except (psycopg.Error, ValueError):
            self._settings = {}
        # A password with a bare @ or / would be taken in part for the host, and so be shown.
        login = rest.rpartition("@")[0]
        if not self._settings or (re.search("[@/?]", login) and "=" not in login):
            raise StreamstepError(
                "the address must be like postgresql://user@host:5432/database, with any @, /, ?"
                " or % in a password written as %40, %2F, %3F or %25"
            )
        words = [str(value) for key, value in self._settings.items() if "password" in key and value]
        words += filter(None, [written := login.partition(":")[2], unquote(written)])
        self._secrets = re.compile("|".join(map(re.escape, words)) or "(?!)")
        if min(map(len, words), default=0) >= 8:  # a shorter one would blot out ordinary words
            hide(self._secrets)
        place = ":".join(str(self._settings[k]) for k in ("host", "port") if k in self._settings)
        self.name = f"postgresql://{place}/{self._settings.get('dbname', '')}"

    def _connect(self) -> Any:
        if not self.is_postgres:
            address = Path(self._address).absolute().as_uri()
            mode = "rwc" if self._writes else "ro"
            connection = sqlite3.connect(f"{address}?mode={mode}", self._timeout, uri=True)
            connection.text_factory = lambda text: text.decode(errors="replace")
            return connection
        settings = _DEFAULTS | {"connect_timeout": max(2, round(self._timeout))} | self._settings
        connection = self._driver.connect(**settings, prepare_threshold=None)
        connection.read_only = not self._writes
        return connection

    @contextlib.contextmanager
    def _cursor(self) -> Iterator[Any]:
        """In a transaction. An SQLite file is opened afresh each time, since it may be replaced."""
        connection, self._idle = self._idle, None
        try:
            connection = connection or self._connect()
            if self.is_postgres:
                connection.execute(
                    "SET LOCAL DateStyle = ISO; SET LOCAL synchronize_seqscans = off;"
                    f" SET LOCAL lock_timeout = {round(1000 * self._timeout)}"
                )
                # The server keeps the rows of a named cursor until they are asked for.
                reads, raw = not self._writes, self._driver.RawCursor
                cursor = (
                    self._driver.RawServerCursor(connection, "rows") if reads else raw(connection)
                )
            else:
                cursor = connection.cursor()
            with contextlib.closing(cursor):
                yield cursor
            connection.commit()
            if self.is_postgres:
                self.close()
                connection, self._idle = None, connection
        except self._driver.Error as error:
            words = self._secrets.sub("***", " ".join(str(error).partition("\nLINE ")[0].split()))
            fault = DatabaseError(words)
            is_busy = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
            is_down = self.is_postgres and isinstance(error, self._driver.OperationalError)
            fault.may_pass = is_busy or is_down
            state = getattr(error, "sqlstate", None)
            fault.lacks_table = state == "42P01" or words.startswith("no such table")
            raise fault from None
        finally:
            if connection:
                connection.close()
