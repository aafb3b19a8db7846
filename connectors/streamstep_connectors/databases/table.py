"""A database's table or query, with its layout."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any

from streamstep_connectors.files.grids.table import SAMPLE, Block, Cells, Table
from streamstep_connectors.files.layouts.layout import find_layout
from streamstep_connectors.files.layouts.shape import NoDataError
from streamstep_connectors.files.options import ReadOptions, Skips
from streamstep_connectors.files.ticks.convert import to_ticks
from streamstep_connectors.files.ticks.order import Zone
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.service.database import Database, quoted
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

BULK = 2000  # rows, from which converting with polars is worth its overhead
_TABLES = {
    False: "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
    " AND name NOT LIKE 'sqlite%'",
    True: "SELECT table_name FROM information_schema.tables"
    " WHERE table_schema = ANY (current_schemas(false))",
}


class SqlTable(Table):
    """`rows` yields only the columns that the layout uses; `stamp_of` gives a row's timestamp.

    It `is_ordered` if the database can sort its times: dates written year first, or numbers.
    """

    def __init__(self, database: Database, options: ReadOptions) -> None:
        if options.table and options.query:
            raise StreamstepError("give a table or a query, and not both")
        self._database, self._has_warned = database, False
        if options.query:
            self._source = f"(\n{options.query.strip().rstrip(';')}\n) AS given"
        else:
            self._source = f"{database.table(options.table or self._only_table())} AS given"
        self._names = database.columns(self._source)
        if twice := [name for name in self._names if self._names.count(name) > 1]:
            raise StreamstepError(f"several columns are called {twice[0]!r}; rename them with AS")
        statement = f"{self._select(range(len(self._names)))} FROM {self._source} LIMIT {SAMPLE}"
        rows = itertools.chain.from_iterable(database.rows(statement))
        self.sample = [self._names, *(list(map(_text, row)) for row in rows)]
        if len(self.sample) == 1:
            raise NoDataError("it has no rows")
        self.layout = layout = find_layout(self, options, self.blocks, lambda _: None)
        self._wanted, times = layout.wanted(), layout.choice.time
        self._zone = Zone(layout.zone) if layout.zone else None
        stamps = times[0].filled()[:100] if times and layout.times.order == "ymd" else []
        n_sortable = sum(bool(re.match(r"\d{4}(\D\d\d|\d|$)", cell)) for cell in stamps)
        self.is_ordered = bool(layout.times.numbers) or 2 * n_sortable > len(stamps)

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        count = 0
        for rows in self._database.rows(f"{self._select(columns)} FROM {self._source}"):
            yield _block(rows, columns, count)
            count += len(rows)

    def log_layout(self, name: str) -> None:
        log.info("%s: %s", name, self.layout)
        self.layout.choice.log_doubts()

    def rows(self, since: Any = None) -> Iterator[list[Any]]:
        """Oldest first, if it is ordered. Rows of one stamp come as the table or query has them."""
        select = self._select(self._wanted)
        if not self.is_ordered:
            return self._database.rows(f"{select} FROM {self._source}")
        times = [self._column(each.index) for each in self.layout.choice.time]
        where, values = "", [since] * (since is not None)
        if values:
            where = f"WHERE {times[0]} >= {self._database.value(1)}"
        numbered = f"SELECT *, row_number() OVER () AS streamstep_row FROM {self._source} {where}"
        order = ", ".join(f"{time} NULLS FIRST" for time in times)
        statement = f"{select} FROM ({numbered}) AS given ORDER BY {order}, streamstep_row"
        return self._database.rows(statement, values)

    def count_before(self, stamp: Any) -> int:
        test = f"{self._column(self.layout.choice.time[0].index)} < {self._database.value(1)}"
        ((row,),) = self._database.rows(
            f"SELECT count(*) FROM {self._source} WHERE {test}", [stamp]
        )
        return int(row[0])

    def stamp_of(self, row: Sequence[Any]) -> Any:
        return row[self._wanted.index(self.layout.choice.time[0].index)]

    def local_ticks(
        self, rows: list[Any], skips: Skips, n_before: int = 0, quotes: list[float] | None = None
    ) -> TickBatch:
        """Ticks in local time, for `to_utc`. `quotes` carries the last bid and ask along."""
        block = _block(rows, self._wanted, n_before)
        return to_ticks(block, self.layout, skips, quotes or [float("nan")] * 2)

    def to_utc(self, ticks: TickBatch) -> TickBatch:
        if not (self._zone and len(ticks)):
            return ticks
        unsorted = self._zone.unsorted(ticks)
        if unsorted is None and not self._has_warned:
            self._has_warned = True
            log.warning("an hour that the clocks repeat may be mixed up; store times with zones")
        return self._zone.to_utc(ticks if unsorted is None else unsorted)

    def _only_table(self) -> str:
        found = self._database.rows(_TABLES[self._database.is_postgres])
        names = sorted(str(name) for (name,) in itertools.chain.from_iterable(found))
        if len(names) != 1:
            listed = ", ".join(map(repr, names[:30])) or "none"
            raise StreamstepError(f"give --table or --query; its tables are {listed}")
        return names[0]

    def _column(self, index: int) -> str:
        return f"given.{quoted(self._names[index])}"

    def _select(self, columns: Sequence[int]) -> str:
        """Only PostgreSQL casts to text, since SQLite's cast would lose a float's last digits."""
        form = "CAST({} AS text)" if self._database.is_postgres else "{}"
        return "SELECT " + ", ".join(form.format(self._column(index)) for index in columns)


def _text(cell: Any) -> str:
    return "" if cell is None or isinstance(cell, bytes) else str(cell)


def _block(rows: list[Any], columns: list[int], n_before: int) -> Block:
    cells: list[Cells] = [[_text(row[k]) for row in rows] for k in range(len(columns))]
    if len(rows) >= BULK:
        import polars as pl

        cells = [pl.Series(column, dtype=pl.String) for column in cells]
    lines = range(n_before + 1, n_before + 1 + len(rows))
    return Block(dict(zip(columns, cells, strict=True)), lines)
