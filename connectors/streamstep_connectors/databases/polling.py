"""Finding the new rows of a table, despite tied timestamps and late commits.

The latest ticks are remembered, and their rows are read again at each poll. Whatever else is there
is new. A row that is older than all of those is too late, and can only be counted.
"""

import base64
import logging
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamstep_connectors.databases.table import SqlTable
from streamstep_connectors.files.options import ReadOptions, Skips
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.monitor import packed_ticks
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

LOOKBACK = 5000  # ticks
MOST_AT_ONE_STAMP = 1_000_000  # rows


class Polling:
    """`known` are the ticks already yielded from the rows whose timestamp is `since` or later.

    `n_before` rows are older than that. `skips` counts all skipped rows, and `skipped` those of the
    latest batch. `symbol_columns` are the columns that name the series, once any row has been read.
    """

    def __init__(self, position: dict[str, Any] | None, lookback: int = LOOKBACK) -> None:
        self.since, self.n_before, self.known = None, 0, join([])
        self.skips, self.skipped, self._lookback = Skips(), Counter[str](), lookback
        self._last_rows: list[Any] = []
        self._n_latest = 0  # how many ticks at the start of `known` are from `_last_rows`
        self._known_skips = Counter[str]((position or {}).get("skipped", {}))
        self.symbol_columns: list[str] | None = (position or {}).get("symbol_columns")
        if position and "known" in position:
            self.since, self.n_before = position["since"], position["before"]
            known, _ = packed_ticks.unpack(zlib.decompress(base64.b64decode(position["known"])))
            assert isinstance(known, TickBatch)
            self.known = known

    def position(self) -> dict[str, Any]:
        """As of the batch that `poll` has given last."""
        known = base64.b64encode(zlib.compress(packed_ticks.pack(self.known, 0), 1)).decode()
        counts = {"before": self.n_before, "skipped": dict(self._known_skips)}
        return {"since": self.since, "known": known, "symbol_columns": self.symbol_columns} | counts

    def options(self, given: ReadOptions) -> ReadOptions:
        """The options for opening the polled table, such that its series keep their names."""
        return replace(given, earlier_symbol_columns=tuple(self.symbol_columns or ()))

    def may_merge_series(self, table: SqlTable) -> bool:
        """Whether a symbol's latest ticks share times, which an unused column might explain."""
        return bool(table.layout.choice.spare_texts) and len(_by_moment(self.known)) < len(
            self.known
        )

    def note_names(self, table: SqlTable) -> bool:
        """Warn if the series may get other names. Returns whether they now have."""
        choice, earlier = table.layout.choice, self.symbol_columns
        self.symbol_columns = list(map(str, choice.symbol))
        if earlier is None and choice.spare_texts and not choice.symbol:
            words = "if more series will come, and %s names them, give --symbol-column"
            log.warning(words, choice.spare_texts[0])
        if renamed := earlier is not None and earlier != self.symbol_columns:
            words = "the series are now named by %s, and begin afresh; until now they were merged"
            log.warning(words, " with ".join(self.symbol_columns))
        return renamed

    def poll(self, table: SqlTable) -> Iterator[TickBatch]:
        """The new ticks. A batch may be empty, since rows that give none move the position too."""
        if not table.is_ordered:
            raise StreamstepError(
                "new rows are found by their times, which must be timestamps, numbers, or text with"
                " the year first; a query can make them so"
            )
        unmatched, tail, skipped_before = self.known, list[Any](), self._known_skips
        for rows in _whole_stamps(table, table.rows(self.since)):
            if rows == self._last_rows and not tail:  # they have all been seen, and so give nothing
                tail, unmatched, skipped_before = rows, self.known[self._n_latest :], Counter()
                continue
            earlier = self.skips.counts.copy()
            ticks = table.local_ticks(rows, self.skips, self.n_before + len(tail))
            skipped = self.skips.counts - earlier
            self.skipped, skipped_before = skipped - skipped_before, skipped_before - skipped
            self.skips.counts = earlier + self.skipped
            new, unmatched = _match(ticks, unmatched)
            tail = self._trimmed(table, tail + rows)
            latest = table.local_ticks(tail, again := Skips())
            if len(latest) and self.since is not None:  # older ones have been deleted
                unmatched = unmatched[unmatched.times >= latest.times.min()]
            self.known, self._known_skips = join([latest, unmatched]), again.counts
            self._last_rows, self._n_latest = tail, len(latest)
            yield table.to_utc(new)

    def count_too_late(self, table: SqlTable) -> int:
        """The rows that have come before `since`, less any that have been deleted there."""
        if self.since is None:
            return 0
        known, self.n_before = self.n_before, table.count_before(self.since)
        return max(0, self.n_before - known)

    def _trimmed(self, table: SqlTable, rows: list[Any]) -> list[Any]:
        """The last rows, enough for the lookback, cut only between two different timestamps."""
        first = len(rows) - max(self._lookback // len(table.layout.choice.prices), 2)
        while first > 0 and table.stamp_of(rows[first - 1]) == table.stamp_of(rows[first]):
            first -= 1
        if first <= 0 or table.stamp_of(rows[first]) is None:
            return rows
        self.since = table.stamp_of(rows[first])
        self.n_before += sum(table.stamp_of(row) is not None for row in rows[:first])
        return rows[first:]


def _whole_stamps(table: SqlTable, chunks: Iterator[list[Any]]) -> Iterator[list[Any]]:
    """The same rows, cut only between two stamps."""
    held: list[Any] = []
    for rows in chunks:
        cut, stamp = len(held), table.stamp_of(rows[0])
        while cut and table.stamp_of(held[cut - 1]) == stamp:
            cut -= 1
        if cut:
            yield held[:cut]
        if len(held := held[cut:] + rows) > MOST_AT_ONE_STAMP:
            raise StreamstepError(
                f"over {MOST_AT_ONE_STAMP:,} rows have one stamp; a query can join a date to a time"
            )
    if held:
        yield held


def _match(ticks: TickBatch, known: TickBatch) -> tuple[TickBatch, TickBatch]:
    """The new ticks, and the known ones that are not among these.

    For each symbol and timestamp, only the ticks in excess of the known count are new. So a
    corrected price is not a new tick.
    """
    if not len(known):
        return ticks, known
    is_new, is_unmatched, old = (
        np.ones(len(ticks), bool),
        np.ones(len(known), bool),
        _by_moment(known),
    )
    for moment, rows in _by_moment(ticks).items():
        if moment in old:
            is_unmatched[old[moment]] = is_new[rows] = False
            left, others = Counter(known.prices[old[moment]].tolist()), []
            for row in rows:
                others += [row] * (left[price := float(ticks.prices[row])] <= 0)
                left[price] -= 1
            is_new[others[(+left).total() :]] = True
    return ticks[is_new], known[is_unmatched]


def _by_moment(ticks: TickBatch) -> dict[tuple[str, int], list[int]]:
    rows = defaultdict(list)
    for row, (code, time) in enumerate(
        zip(ticks.codes.tolist(), ticks.times.tolist(), strict=True)
    ):
        rows[ticks.symbols[code], time].append(row)
    return rows
