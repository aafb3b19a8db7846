"""Which columns hold the prices. Each way to read them is scored, and a tie is refused."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamstep_connectors.files.layouts import names
from streamstep_connectors.files.layouts.names import (
    TICKER,
    UNNAMED,
    is_called,
    listed,
    mentions,
    price_rank,
)
from streamstep_connectors.files.layouts.shape import Column
from streamstep_connectors.service.errors import StreamstepError

# The scores of evidence, weakest first. A header that names the price adds its rank to NAMED.
TICKERS, UNHEADED_QUOTES, BARS, ONLY_ONE, QUOTES, NAMED = range(1, 7)
ADJUSTED = 0.5  # is taken off for an adjusted price
WIDE_BONUS = 0.25  # lets several equally good price columns beat any one of them


class Reading(NamedTuple):
    """One price, a bid and an ask, or if `wide` a column for each symbol."""

    score: float
    columns: list[Column]
    wide: bool = False


def choose_prices(free: list[Column], wide_allowed: bool) -> Reading:
    """`free` are the columns that hold neither times nor symbols."""
    _refuse_unreadable(free)
    numbers = [column for column in free if column.kind == "number"]
    numbers = [column for column in numbers if not _is_unused(column)] or numbers
    if not numbers:
        raise StreamstepError("no column holds prices; check --delimiter, or give --price-column")
    likely = likely_prices(numbers)
    readings = [*_of_one_series(numbers, likely), *(_of_several(likely) if wide_allowed else ())]
    readings.sort(key=lambda reading: -reading.score)
    if not readings or (len(readings) > 1 and readings[1].score == readings[0].score):
        raise StreamstepError(
            f"which column is the price? It has {listed(likely or numbers)}."
            " Give --price-column, or --wide if each is a symbol"
        )
    return readings[0]


def likely_prices(numbers: list[Column]) -> list[Column]:
    return [c for c in numbers if not _is_other_figure(c) and not _counts_rows(c, numbers)]


def _is_other_figure(column: Column) -> bool:
    index = mentions(column, "index") and not mentions(column, names.PRICE_WORDS)
    return index or mentions(column, names.NOT_PRICE)


def _of_one_series(numbers: list[Column], likely: list[Column]) -> Iterator[Reading]:
    bids, asks = ([c for c in likely if mentions(c, side)] for side in ("bid", "ask|offer"))
    for column in likely:
        if price_rank(column) and column not in bids + asks:
            yield Reading(_score(column), [column])
    if len(bids) == len(asks) == 1:
        yield Reading(QUOTES, bids + asks)
    if len(likely) == 1 or len(numbers) == 1:
        yield Reading(ONLY_ONE, likely or numbers)
    if {"o", "h", "l", "c"} <= {name for column in numbers for name in column.names}:
        yield Reading(BARS, [column for column in numbers if "c" in column.names])
    elif _are_bars(numbers[:4]) and not any(len(name) > 1 for name in numbers[0].names):
        yield Reading(BARS, [numbers[3]])
    if not any(numbers[0].names) and _are_quotes(numbers[:2]):
        yield Reading(UNHEADED_QUOTES, numbers[:2])


def _of_several(likely: list[Column]) -> Iterator[Reading]:
    if len(likely) < 2:
        return
    top = max(map(_score, likely))
    best = [column for column in likely if _score(column) == top]
    tickers = set(map(names.symbol_in_header, best)) - {UNNAMED}
    if top > NAMED and not any(mentions(column, "bid|ask|offer") for column in best):
        # If a header is like 'Copper price', a bare 'Steel' beside it is a price too.
        partly = top < NAMED + names.WHOLE_NAME - ADJUSTED
        unranked = [column for column in likely if not price_rank(column)]
        if partly and unranked and any(mentions(column, names.COMMODITIES) for column in likely):
            yield Reading(top + WIDE_BONUS, [c for c in likely if c in best + unranked], wide=True)
        elif len(tickers) == len(best) > 1:
            yield Reading(top + WIDE_BONUS, best, wide=True)
    if all(column.names and TICKER.fullmatch(column.names[-1]) for column in likely):
        yield Reading(TICKERS, likely, wide=True)


def _score(column: Column) -> float:
    return NAMED + price_rank(column) - ADJUSTED * mentions(column, "adj|adjusted")


def _refuse_unreadable(columns: list[Column]) -> None:
    """Refuse a column called price that cannot be read, or another would be taken in its place."""
    called = [column for column in columns if price_rank(column) > names.WHOLE_NAME + 1]
    called = [column for column in called if re.search(r"\d", "".join(column.cells[:20]))]
    if called and all(column.kind in ("text", "date") for column in called):
        raise StreamstepError(
            f"prices such as {called[0].filled()[0][:40]!r} in {called[0]} are not understood;"
            " give --price-column if another column holds them"
        )


def _is_unused(column: Column) -> bool:
    """Whether it is all zeros, like the last trade in a feed of quotes, and not called price."""
    zero = all(re.fullmatch(r"0[.,]?0*", cell) for cell in column.filled())
    return zero and any(column.names) and not mentions(column, "price|close|value|settle|bid|ask")


def _values(columns: list[Column]) -> np.typing.NDArray[np.float64]:
    """The first rows in which all of these columns have numbers; one row of the result each."""
    values = np.array([column.numbers(200) for column in columns])
    return np.asarray(values[:, ~np.isnan(values).any(axis=0)])


def _counts_rows(column: Column, numbers: list[Column]) -> bool:
    if column is not numbers[0] or len(numbers) < 2 or is_called(column, "price|close|value"):
        return False
    cells = column.filled()[:200]
    if len(cells) < 2 or not all(map(str.isdecimal, cells)):
        return False
    counts = list(map(int, cells))
    return (counts[0] <= 1 or not any(column.names)) and bool((np.diff(counts) == 1).all())


def _are_bars(columns: list[Column]) -> bool:
    """Whether these are open, high, low and close."""
    if len(columns) < 4:
        return False
    opening, high, low, close = _values(columns)
    sound = (low <= np.minimum(opening, close)) & (np.maximum(opening, close) <= high)
    return len(sound) > 0 and bool(sound.mean() > 0.9)


def _are_quotes(columns: list[Column]) -> bool:
    if len(columns) != 2:
        return False
    bid, ask = _values(columns)
    return len(bid) > 0 and bool(((bid <= ask) & (ask - bid < 0.01 * np.abs(ask))).all())
