"""A real PostgreSQL on loopback, and one way to write to it and to SQLite."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import tempfile
import uuid
from datetime import datetime, timedelta
from pathlib import Path

from broker import free_port
from support.running import require

PASSWORD = "hush-hush-1234"


class Postgres(contextlib.ExitStack):
    """It refuses to run as root, so root runs it as nobody."""

    def __init__(self):
        super().__init__()
        found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
        initdb = next(filter(None, found), None)
        require(not initdb and "PostgreSQL is missing: apt install postgresql")
        self._programs, self.port = Path(initdb).resolve().parent, free_port()
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._user = {"user": "nobody"} if os.geteuid() == 0 else {}
        if self._user:
            shutil.chown(self._folder, "nobody")
        (self._folder / "password").write_text(PASSWORD)
        self._run(
            "initdb", "-N", "-U", "desk", "-E", "UTF8", "-A", "scram-sha-256", "--pwfile=password"
        )
        self.start()
        self.callback(self.crash)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -c fsync=off -c timezone=Europe/Berlin"
        self._run("pg_ctl", "start", "-l", "log", "-o", f"{options} -c datestyle=german")

    def crash(self):
        self._run("pg_ctl", "stop", "-m", "immediate")

    def new_database(self):
        name = f"d{uuid.uuid4().hex}"
        address = f"postgresql://desk:{PASSWORD}@127.0.0.1:{self.port}/"
        with _psycopg().connect(address + "postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return Db(address + name)

    def _run(self, program, *arguments):
        command = [self._programs / program, *arguments, "-D", "data"]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, **self._user)
        assert done.returncode == 0, done.stderr


class Db:
    """Statements have ? for their values."""

    def __init__(self, address):
        self.address, self.is_postgres = str(address), str(address).startswith("postgres")

    def connect(self):
        return (_psycopg() if self.is_postgres else sqlite3).connect(self.address)

    def run(self, statement, rows=((),), connection=None):
        """It commits, unless it is given a connection."""
        statement = statement.replace("?", "%s") if self.is_postgres else statement
        with contextlib.ExitStack() as stack:
            used = connection or stack.enter_context(contextlib.closing(self.connect()))
            cursor = used.cursor()
            cursor.executemany(statement, rows) if len(rows) > 1 else cursor.execute(
                statement, *rows
            )
            found = cursor.fetchall() if statement.startswith("SELECT") else None
            if not connection:
                used.commit()
            return found

    def make_ticks(self, rows=()):
        self.run("CREATE TABLE ticks (time timestamptz, symbol text, price double precision)")
        return self.add(rows) if rows else self

    def add(self, rows, connection=None):
        self.run("INSERT INTO ticks VALUES (?, ?, ?)", list(rows), connection)
        return self


def stamp(second):
    return f"{datetime(2024, 1, 1) + timedelta(seconds=second)}+00"


def _psycopg():
    """Late, since Spark's tests load this module without it."""
    import psycopg

    return psycopg
