"""Which columns name the series, going by their headers and by what makes the times repeat."""

import itertools
import logging
import re
from collections.abc import Callable, Hashable, Sequence

from streamstep_connectors.files.names import (
    NOT_PRICE,
    TICKER,
    is_called,
    listed,
    mentions,
    price_rank,
)
from streamstep_connectors.files.shape import Column

log = logging.getLogger(__name__)

_SYMBOL_NAMES = [
    "symbol|ticker|sym|instrument|instrument id|product id|pair|tckr symb|ric|isin|secid",
    "s|asset|commodity|security|contract|product|market|code|series|stock|name",
]
FLAGS = {"B", "S", "BUY", "SELL", "TRUE", "FALSE", "Y", "N", "BID", "ASK"}
REPEATING = 0.1  # of the rows, from which repeated times need explaining; a clock change has fewer
UNEXPLAINED = 0.05  # of the repeats, which may be left: a row can be there twice
MOST_COLUMNS = 5
# So many parts of an hour or of a day, give or take a clock change.
PERIODS = {4, 12, *range(23, 26), *range(46, 51), *range(92, 101), 288}

Times = Sequence[int | None]  # of the sample's rows


def by_header(free: list[Column]) -> list[Column]:
    texts = [column for column in free if column.kind == "text" or _is_spelt_month(column)]
    for names, among in zip(_SYMBOL_NAMES, (free, texts), strict=True):
        for name in names.split("|"):
            if found := [c for c in among if is_called(c, name) and c.kind != "empty"]:
                return found[:1]
    # With no telling name, a column of tickers counts, and one of words such as BUY and SELL not.
    for column in texts:
        cells = set(column.filled())
        told = column.kind == "text" and (
            mentions(column, "symbol|ticker") or not any(column.names)
        )
        if told and all(map(TICKER.fullmatch, cells)) and not cells <= FLAGS:
            return [column]
    return []


def by_times(free: list[Column], known: list[Column], read: Callable[[], Times]) -> list[Column]:
    """The fewest columns that, with those `known`, give each series one price at a time.

    None is added unless together they do: trades share times too, and no column explains that.
    """
    if not (candidates := [c for c in free if c not in known and _may_name(c)]):
        return known
    times = read()
    rows = [row for row, time in enumerate(times) if time is not None]
    if len(set(times)) > 2:  # or else the sample is too short for a name to come again
        candidates = list(filter(_recurs, candidates))
    candidates.sort(key=lambda column: column.kind != "text")
    periods = list(filter(_counts_periods, candidates))[:1]

    def repeats(columns: list[Column]) -> int:
        cells = [times, *(column.cells for column in columns)]
        return len(rows) - len({tuple(each[row] for each in cells) for row in rows})

    at_first = repeats(known)
    if at_first <= REPEATING * len(rows):
        return known + [c for c in candidates if _follows_another(c, known, times, rows)][:1]
    chosen = known + periods
    while (left := repeats(chosen)) > UNEXPLAINED * at_first:
        best = min(candidates, key=lambda column: repeats([*chosen, column]), default=None)
        if best is None or len(chosen) == MOST_COLUMNS or repeats([*chosen, best]) == left:
            if at_first > len(rows) / 2 and (others := [c for c in candidates if c.kind == "text"]):
                log.warning(
                    "times repeat; if %s names the series, give --symbol-column", listed(others)
                )
            return known
        chosen.append(best)
    for column in periods:
        log.warning(
            "%s is taken to count periods; if it names series, give --symbol-column", column
        )
    return sorted((c for c in chosen if c not in periods), key=lambda column: column.index)


def _is_spelt_month(column: Column) -> bool:
    """Such as a contract's Mar-24."""
    return column.kind == "date" and bool(re.fullmatch(r"\D+\d\d", column.filled()[0]))


def _recurs(column: Column) -> bool:
    return 2 * len(set(column.cells)) <= len(column.cells)


def _may_name(column: Column) -> bool:
    values = set(column.cells)
    if len(values) < 2 or {value.upper() for value in values - {""}} <= FLAGS:
        return False
    if column.kind != "number":
        return column.kind in ("text", "date")
    measures = price_rank(column) or (mentions(column, NOT_PRICE) and not mentions(column, "id"))
    return not measures and _recurs(column) and all(re.fullmatch(r"\d*", value) for value in values)


def _counts_periods(column: Column) -> bool:
    if column.kind != "number" or mentions(column, "id|zone|node|area|contract"):
        return False
    values = {int(cell) for cell in column.cells if cell}
    return len(values) in PERIODS and min(values) <= 1 and max(values) <= len(values)


def _follows_another(column: Column, known: list[Column], times: Times, rows: list[int]) -> bool:
    """Whether its series come one after another, each over the same ground as the one before."""
    runs: list[tuple[Hashable, Hashable, list[int]]] = []
    cells = [each.cells for each in (column, *known)]
    for (name, *rest), run in itertools.groupby(rows, lambda row: [each[row] for each in cells]):
        runs.append((name, tuple(rest), [times[row] or 0 for row in run]))
    if len({(name, rest) for name, rest, _ in runs}) < len(runs):
        return False
    pairs = [(a[2], b[2]) for a, b in itertools.pairwise(runs) if a[1] == b[1]]
    overlaps = sum(max(min(a), min(b)) < min(max(a), max(b)) for a, b in pairs)
    return overlaps > len(pairs) / 2
