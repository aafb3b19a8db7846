"""Histories from SQLite and from a real PostgreSQL."""

import tracemalloc

import numpy as np
import pytest

from streamstep_connectors.databases.reader import DatabaseReader
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service import database
from streamstep_connectors.service.errors import StreamstepError
from support.databases import PASSWORD, stamp
from support.reading import as_rows
from support.running import json_lines, streamstep

PRICES = 100 + 0.1 * np.random.default_rng(0).normal(size=(900, 2)).cumsum(axis=0)
PRICES[400:, 0] += 5
PRICES[700:, 1] -= 5
ROWS = [(stamp(60 * t), s, float(PRICES[t, k])) for t in range(900) for k, s in enumerate("ab")]


def read(db, **options):
    return as_rows(DatabaseReader(db.address, ReadOptions(**options)))


def test_a_table_gives_the_alerts_of_the_same_file_in_whatever_order_it_is_stored(db, tmp_path):
    db.make_ticks(sorted(ROWS, key=lambda row: (row[1], -row[2])))
    text = "time,symbol,price\n" + "".join(f"{t},{s},{x!r}\n" for t, s, x in ROWS)
    done = streamstep("detect", db.address)
    assert done.stdout == streamstep("detect", "-", input=text).stdout
    assert {400, 700} <= {alert["began_index"] for alert in json_lines(done.stdout)}
    assert PASSWORD not in done.stderr


def test_a_wide_table_with_awkward_names_nulls_and_local_times(db):
    name = 'my "prices"; DROP %s $1'
    db.run("CREATE TABLE other (a text)")
    connection = db.connect()
    table = name.replace('"', '""')
    connection.execute(
        f'CREATE TABLE "{table}" ("when" timestamp, "WTI ""x""" numeric, "order" real)'
    )
    connection.execute(f"""INSERT INTO "{table}" VALUES ('2024-07-02 09:00:00', 1.234, NULL),
        ('2024-07-01 09:00:00', 70, 0.5), (NULL, 1, 1)""")
    connection.commit()
    connection.close()
    assert read(db, table=name, wide=True, timezone="Europe/London") == [
        ('WTI "x"', "2024-07-01 08:00:00", 70),
        ("order", "2024-07-01 08:00:00", 0.5),
        ('WTI "x"', "2024-07-02 08:00:00", 1.234),
    ]
    with pytest.raises(StreamstepError, match=r"give --table or --query; its tables are 'my "):
        read(db)


def test_a_query_keeps_its_own_order_among_equal_stamps(db):
    db.make_ticks([(stamp(t // 3), "ab"[t == 4], t) for t in range(6)])
    query = "SELECT * FROM ticks WHERE symbol LIKE 'a%' ORDER BY price DESC -- a comment"
    assert [price for _, _, price in read(db, query=query)] == [2, 1, 0, 5, 3]


def test_dates_as_text_that_the_database_cannot_sort(db):
    db.run("CREATE TABLE t (day text, close real)")
    db.run("INSERT INTO t VALUES (?, ?)", [("01/02/2024", 2), ("31/01/2024", 1)])
    assert read(db) == [("price", "2024-01-31", 1), ("price", "2024-02-01", 2)]


def test_nothing_can_be_changed(db):
    db.make_ticks(ROWS[:4])
    queries = ["SELECT 1) x; DELETE FROM ticks; SELECT * FROM (SELECT 1", "DELETE FROM ticks"]
    if db.is_postgres:
        body = "$$DELETE FROM ticks; SELECT 1$$"
        db.run(f"CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS {body}")
        with pytest.raises(StreamstepError, match="read-only transaction"):
            read(db, query="SELECT *, wipe() FROM ticks")
    for query in queries:
        with pytest.raises(StreamstepError):
            read(db, query=query)
    with pytest.raises(StreamstepError, match=r"read-?only|syntax error"):
        database.Database(db.address).write("DELETE FROM ticks")
    assert db.run("SELECT count(*) FROM ticks") == [(4,)]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"table": "tocks"}, "tocks"),
        ({"query": "SELECT * FROM ticks WHERE price < 0"}, "it has no rows"),
        (
            {"query": "SELECT time, price, price AS x FROM ticks", "price_column": ("y",)},
            "called 'y'",
        ),
        ({"table": "ticks", "query": "SELECT 1"}, "not both"),
    ],
)
def test_faults_are_named(db, options, said):
    with pytest.raises(StreamstepError, match=said):
        read(db.make_ticks(ROWS[:4]), **options)


def test_memory_does_not_grow_with_the_table(db, monkeypatch):
    monkeypatch.setattr(database, "CHUNK", 1000)
    counting = "WITH RECURSIVE n(k) AS (SELECT 0 UNION ALL SELECT k + 1 FROM n WHERE k < {})"
    peaks = []
    for n in 8000, 40_000:
        query = (
            f"{counting.format(n - 1)} SELECT 1700000000 + k AS time, k % 7 + 0.5 AS price FROM n"
        )
        db.run("CREATE TABLE IF NOT EXISTS unused (a text)")
        tracemalloc.start()
        assert sum(map(len, DatabaseReader(db.address, ReadOptions(query=query)))) == n
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.slow
def test_runs_with_a_state_take_each_row_once_and_the_other_commands_read_it_too(db, tmp_path):
    def run():
        return streamstep("detect", db.address, "--state", tmp_path / "state")

    db.make_ticks(ROWS[:1001])
    first, again = run(), run()
    db.add(ROWS[1001:])
    last = run()
    assert (again.stdout, "read 799 new ticks" in last.stderr) == ("", True)
    assert first.stdout + last.stdout == streamstep("detect", db.address).stdout
    assert PASSWORD.encode() not in (tmp_path / "state").read_bytes()
    report = tmp_path / "r.html"
    done = streamstep("backtest", db.address, "--table", "ticks", "--report", report)
    assert ("read 1,800 ticks" in done.stderr, PASSWORD in report.read_text()) == (True, False)
    assert streamstep("tune", db.address, "--alerts-per", "day", 2).stdout


@pytest.mark.parametrize(
    ("login", "said"),
    [
        ("desk:wrong-secret", "password authentication failed"),
        ("desk:wrong@secret", "written as %40"),
        ("desk:wrong/secret", "written as %40"),
        ("desk:wrong%zzsecret", "written as %40"),
    ],
)
def test_a_password_never_shows(postgres, login, said):
    address = f"postgresql://{login}@127.0.0.1:{postgres.port}/postgres"
    error = streamstep("detect", address, expect=1).stderr
    assert (said in error, "secret" in error, "wrong" in error) == (True, False, False)


def test_the_password_may_come_from_the_environment(postgres):
    address = postgres.new_database().make_ticks(ROWS[:4]).address.replace(f":{PASSWORD}", "")
    done = streamstep("ticks", address, "--table", "public.ticks", env={"PGPASSWORD": PASSWORD})
    assert len(json_lines(done.stdout)) == 4
