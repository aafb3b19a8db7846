"""Which columns name the series, going by their headers and by what makes the times repeat."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from streamstep_connectors.files.layouts.names import (
    NOT_PRICE,
    TICKER,
    is_called,
    listed,
    mentions,
    price_rank,
)
from streamstep_connectors.files.layouts.shape import Column
from streamstep_connectors.files.values.times import minutes_of_period

log = logging.getLogger(__name__)

_SYMBOL_NAMES = [
    "symbol|ticker|sym|instrument|instrument id|product id|pair|tckr symb|ric|isin|secid",
    "s|asset|commodity|security|contract|product|market|code|series|stock|name",
]
FLAGS = {"B", "S", "BUY", "SELL", "TRUE", "FALSE", "Y", "N", "BID", "ASK"}
REPEATING = 0.1  # of the rows, from which repeated times need explaining; a clock change has fewer
UNEXPLAINED = 0.05  # share of the repeated times that may remain, since rows can be duplicated
MOST_COLUMNS = 5
PERIODS_OF_AN_HOUR = {4: 15, 12: 5}  # and the minutes of each
CALMER = 5  # a column names series if splitting by it makes the changes this many times smaller
FEWEST_CHANGES = 5  # price changes needed to compare their sizes

Times = Sequence[int | None]  # of the sample's rows


class Periods(NamedTuple):
    """A column that counts periods of so many minutes, from `first`."""

    column: Column
    first: int
    minutes: int


def by_header(free: list[Column]) -> list[Column]:
    texts = [column for column in free if column.kind == "text" or _is_spelt_month(column)]
    for names, among in zip(_SYMBOL_NAMES, (free, texts), strict=True):
        for name in names.split("|"):
            if found := [c for c in among if is_called(c, name) and c.kind != "empty"]:
                return found[:1]
    # Failing such a header, a column of tickers will do, but not one of words like BUY and SELL.
    for column in sorted(texts, key=lambda each: max(map(len, each.cells), default=0) < 2):
        cells = set(column.filled())
        may_be_tickers = column.kind == "text" and (
            mentions(column, "symbol|ticker") or not any(column.names)
        )
        if may_be_tickers and all(map(TICKER.fullmatch, cells)) and not cells <= FLAGS:
            return [column]
    return []


def by_times(
    free: list[Column], known: list[Column], read: Callable[[], Times]
) -> tuple[list[Column], list[Periods]]:
    """The fewest columns that, with those `known`, give each series one price at a time.

    If no set of columns does so, none is added: trades of one series may share a time too.
    A column that counts the periods of a day or an hour is part of the time, and is given apart.
    """
    if not (candidates := [c for c in free if c not in known and _may_name(c)]):
        return known, []
    times = read()
    rows = [row for row, time in enumerate(times) if time is not None]
    if len(set(times)) > 2:  # or else the sample is too short for a name to come again
        candidates = list(filter(_recurs, candidates))
    candidates.sort(key=lambda column: column.kind != "text")

    def repeats(columns: list[Column]) -> int:
        cells = [times, *(column.cells for column in columns)]
        return len(rows) - len({tuple(each[row] for each in cells) for row in rows})

    at_first = repeats(known)
    if at_first <= REPEATING * len(rows):
        naming = (
            c
            for c in candidates
            if _follows_another(c, known, times, rows)
            or (repeats([*known, c]) < UNEXPLAINED * at_first and _joins_in(c, known, times))
        )
        return known + list(itertools.islice(naming, 1)), []
    # A week's number counts too, but it follows from the date, and so explains no repeats.
    counting = filter(None, (_periods(c) for c in candidates if repeats([*known, c]) < at_first))
    periods = list({each.minutes: each for each in counting}.values())
    counters = [each.column for each in periods]
    chosen = known + counters
    while (left := repeats(chosen)) > UNEXPLAINED * at_first:
        best = min(candidates, key=lambda column: repeats([*chosen, column]), default=None)
        if best is None or len(chosen) >= MOST_COLUMNS or repeats([*chosen, best]) == left:
            if at_first > len(rows) / 2 and (others := [c for c in candidates if c.kind == "text"]):
                log.warning(
                    "times repeat; if %s names the series, give --symbol-column", listed(others)
                )
            return known, []
        chosen.append(best)
    for column in counters:
        log.warning(
            "%s is taken to count periods; if it names series, give --symbol-column", column
        )
    return sorted((c for c in chosen if c not in counters), key=lambda c: c.index), periods


def by_levels(free: list[Column], price: Column) -> list[Column]:
    """A text column whose values alternate and each have their own price level, as in a ledger."""
    texts = [c for c in free if c.kind == "text" and _may_name(c) and _recurs(c)]
    if not texts:
        return []
    prices = price.numbers()
    rows = np.flatnonzero(np.isfinite(prices))

    def usual_change(labels: list[str]) -> float:
        series: dict[str, list[float]] = {}
        for row in rows.tolist():
            series.setdefault(labels[row], []).append(prices[row])
        changes = [abs(b - a) for each in series.values() for a, b in itertools.pairwise(each)]
        return float(np.mean(changes)) if len(changes) >= FEWEST_CHANGES else np.inf

    best = min(texts, key=lambda column: usual_change(column.cells))
    turns = sum(a != b for a, b in itertools.pairwise(best.cells))
    calmer = CALMER * usual_change(best.cells) < usual_change([""] * len(prices))
    return [best] if calmer and turns > 2 * len(set(best.cells)) else []


def _is_spelt_month(column: Column) -> bool:
    """Whether it holds months such as a contract's Mar-24."""
    return column.kind == "date" and bool(re.fullmatch(r"\D+\d\d", column.filled()[0]))


def _recurs(column: Column) -> bool:
    return 2 * len(set(column.cells)) <= len(column.cells)


def _may_name(column: Column) -> bool:
    """Whether it could name series: it varies, and is neither a measure nor a side of a trade."""
    values = set(column.cells)
    if len(values) < 2 or {value.upper() for value in values - {""}} <= FLAGS:
        return False
    if column.kind != "number":
        return column.kind in ("text", "date")
    measures = price_rank(column) or (mentions(column, NOT_PRICE) and not mentions(column, "id"))
    return not measures and _recurs(column) and all(re.fullmatch(r"\d*", value) for value in values)


def _periods(column: Column) -> Periods | None:
    """If its numbers count the periods of a day or of an hour, from 0 or 1."""
    if column.kind != "number" or mentions(column, "id|zone|node|area|contract"):
        return None
    values = {int(cell) for cell in column.cells if cell}
    minutes = PERIODS_OF_AN_HOUR.get(len(values)) or minutes_of_period(len(values))
    counts = minutes and min(values) <= 1 and max(values) <= len(values)
    return Periods(column, min(values), minutes) if counts else None


def _follows_another(column: Column, known: list[Column], times: Times, rows: list[int]) -> bool:
    """Whether its series come one after another, each over the same times as the one before."""
    runs: list[tuple[Hashable, Hashable, list[int]]] = []
    cells = [each.cells for each in (column, *known)]
    for (name, *rest), run in itertools.groupby(rows, lambda row: [each[row] for each in cells]):
        runs.append((name, tuple(rest), [times[row] or 0 for row in run]))
    if len({(name, rest) for name, rest, _ in runs}) < len(runs):
        return False
    pairs = [(a[2], b[2]) for a, b in itertools.pairwise(runs) if a[1] == b[1]]
    overlaps = sum(max(min(a), min(b)) < min(max(a), max(b)) for a, b in pairs)
    return overlaps > len(pairs) / 2


def _joins_in(column: Column, known: list[Column], times: Times) -> bool:
    """Whether one of its values mostly shares times with other rows, as a late series would."""
    moments = list(zip(times, *(each.cells for each in known), strict=True))
    counts = Counter(moments)
    shared = Counter(n for n, at in zip(column.cells, moments, strict=True) if counts[at] > 1)
    rows = Counter(column.cells)
    often = (count > max(FEWEST_CHANGES, rows[name] / 2) for name, count in shared.items())
    return column.kind == "text" and "" not in shared and any(often)
