"""A table or a query that is polled."""

import contextlib
import time

from streamstep_connectors.databases.polling import Polling
from streamstep_connectors.databases.reader import TOO_LATE, names_of
from streamstep_connectors.databases.table import SqlTable
from streamstep_connectors.files.layouts.shape import NoDataError
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.database import Database
from streamstep_connectors.watch.sources.source import Overlap, Source
from streamstep_connectors.watch.status import SourceStatus

EVERY = 1.0  # seconds between polls
FEW_ROWS = 200  # up to which the layout is worked out again at each poll
# Seconds between counts of the old rows, and the most of the time that those may take.
COUNT_EVERY, COUNTING_SHARE = 10.0, 0.001


class DatabaseSource(Source):
    """Its position is that of `Polling`, and says whether it is still in the table's history."""

    LONGEST_WAIT = 10.0

    def __init__(
        self,
        name: str | None,
        address: str,
        options: ReadOptions,
        every: float | None,
        lookback: int,
    ) -> None:
        self._database, self._options = Database(address), options
        self._every, self._lookback = every or EVERY, lookback
        own_name, key = names_of(self._database, options)
        super().__init__(SourceStatus(name or own_name, "database"), key)

    def read(self) -> None:
        self._is_history = (self.position or {}).get("is_history", self.position is None)
        # The same prices may have come from another source before.
        self._overlap = Overlap({} if self.position else self.marks(), repeats=True)
        polling, table, next_count = Polling(self.position, self._lookback), None, 0.0
        with contextlib.closing(self._database):
            while True:
                if table is None or len(table.sample) < FEW_ROWS:
                    table = self._lay_out(table, polling)
                if table:
                    self._poll(table, polling)
                if self._is_history:
                    self._is_history = False
                    self.deliver(None, polling.position())
                self.status.set_up()
                self.has_history.set()
                if table and (began := time.monotonic()) > next_count:
                    if n_late := polling.count_too_late(table):
                        self.status.pass_over(n_late, TOO_LATE.format(n_late))
                        self.deliver(None, polling.position())
                    if polling.may_merge_series(table):
                        table = self._lay_out(table, polling)
                    took = time.monotonic() - began
                    next_count = began + max(COUNT_EVERY, took / COUNTING_SHARE)
                self.sleep(self._every)

    def _lay_out(self, last: SqlTable | None, polling: Polling) -> SqlTable | None:
        try:
            table = SqlTable(self._database, polling.options(self._options))
        except NoDataError:
            return None
        if not last or str(last.layout) != str(table.layout):
            table.log_layout(self.status.name)
        self._is_history |= polling.note_names(table)  # the latest rows come again, by new names
        return table

    def _poll(self, table: SqlTable, polling: Polling) -> None:
        for ticks in polling.poll(table):
            self.note_rows(len(ticks), polling.skipped, polling.skips)
            position = polling.position() | {"is_history": self._is_history}
            self.deliver(self._overlap.new_of(ticks), position, quiet=self._is_history)
        self._overlap = Overlap({}, repeats=True)
