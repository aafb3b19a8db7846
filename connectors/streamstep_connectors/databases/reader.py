"""The reader of a database, for the commands that read a history."""

import contextlib
import hashlib
import logging
import math
import os
from collections.abc import Iterator
from typing import Any

from streamstep_connectors.databases.polling import Polling
from streamstep_connectors.databases.table import SqlTable
from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.options import ReadOptions, Skips
from streamstep_connectors.files.ticks.checks import check_dates, counted
from streamstep_connectors.files.ticks.order import reorder
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.service.database import Database
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

TOO_LATE = "{:,} rows have come too late, with older stamps than all that are read again"


def names_of(database: Database, options: ReadOptions) -> tuple[str, str]:
    """What messages call a table or a query, and what a saved position is kept under."""
    query = (
        options.query and f"query {hashlib.sha256(ascii(options.query).encode()).hexdigest()[:8]}"
    )
    part = f" {options.table or query or ''}".rstrip()
    place = database.name if database.is_postgres else os.path.realpath(database.name)
    return database.name + part, ascii(place + part)


class DatabaseReader(Reader):
    may_overlap = True

    def __init__(self, address: str, options: ReadOptions) -> None:
        self._database, self.options = Database(address), options
        self.name, self._key = names_of(self._database, options)
        self._polling: Polling | None = None

    def go_on_from(self, places: dict[str, Any]) -> None:
        self._polling, self.gives_only_new = Polling(places.get(self._key)), self._key in places

    def places(self) -> dict[str, Any]:
        return {self._key: self._polling.position()} if self._polling else {}

    def __iter__(self) -> Iterator[TickBatch]:
        try:
            with contextlib.closing(self._database):
                options = self._polling.options(self.options) if self._polling else self.options
                table = SqlTable(self._database, options)
                table.log_layout(self.name)
                if self._polling and (table.is_ordered or self.gives_only_new):
                    yield from self._new_ticks(table, self._polling)
                else:
                    self._polling, skips = None, Skips()
                    yield from counted(self._all_ticks(table, skips), skips)
        except StreamstepError as error:
            raise StreamstepError(f"{self.name}: {error}") from None

    def _all_ticks(self, table: SqlTable, skips: Skips) -> Iterator[TickBatch]:
        def converted() -> Iterator[TickBatch]:
            count, quotes = 0, [math.nan, math.nan]
            for rows in table.rows():
                ticks = table.local_ticks(rows, skips, count, quotes)
                if not count:
                    check_dates(ticks)
                yield ticks
                count += len(rows)

        must_sort = table.layout.choice.time and not table.is_ordered
        ticks = reorder(filter(len, converted()), "sort" if must_sort else "as-is")
        return map(table.to_utc, ticks)

    def _new_ticks(self, table: SqlTable, polling: Polling) -> Iterator[TickBatch]:
        count = 0
        polling.note_names(table)
        if n_late := polling.count_too_late(table):
            log.warning("%s", TOO_LATE.format(n_late))
        for ticks in filter(len, polling.poll(table)):
            count += len(ticks)
            yield ticks
        log.info("read %s new ticks", f"{count:,}")
        if polling.skips.counts:
            log.warning("skipped rows: %s", polling.skips.summary())
