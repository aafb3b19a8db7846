"""Which columns hold the time, the symbol and the price."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from streamstep_connectors.files.numbers import parse_number
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.shape import Column
from streamstep_connectors.files.times import TimeStyle
from streamstep_connectors.service.errors import StreamstepError

# Whole names, best first; then words within a name.
_PRICE_NAMES = [
    "close|close last|closing price|close price|cls pric"
    "|schlusskurs|schluss|clôture|cierre|zamkniecie|收盘|收盘价",
    "price|last|last price|px last|trade price|zuletzt|dernier|último|preis|prix|precio|kurs",
    "settle|settlement|settlement price|adj close|adjusted close|adjclose",
    "mid|mid price|value|obs value|rate|p|px",
]
_PRICE_WORDS = ["close", "settle", "price|last|preis|prix|precio"]
_NOT_PRICE = (
    "open|high|low|volume|vol|tickvol|size|qty|quantity|amount|count|trades|id|index|unnamed|seq"
    "|change|chg|return|spread|interest|oi|dividends?|splits?|prev|previous|time|timestamp|date"
)
_TIME_WORDS = "time|timestamp|date|datetime|datum|day|ts|t|epoch|unix|year|month|period|zeit"
_SYMBOL_NAMES = [
    "symbol|ticker|sym|instrument|instrument id|product id|pair|tckr symb|ric|isin|secid",
    "s|asset|commodity|security|contract|product|market|code|series|stock|name",
]
_TICKER = re.compile(
    r"[\^.]?[A-Z0-9][A-Z0-9._=/:!-]{0,19}|(?i:.*\b(brent|wti|oil|gas|gold|silver|copper|platinum"
    r"|zinc|nickel|wheat|corn|coffee|sugar|cocoa|cotton|btc|eth|bitcoin)\b.*)"
)
UNNAMED = "price"  # the symbol of a file that names none


@dataclass(frozen=True)
class ColumnChoice:
    """`prices` maps a symbol to its column, or to its bid and ask. `symbol` overrides the names."""

    time: list[Column]
    symbol: Column | None
    prices: dict[str, list[Column]]

    def __str__(self) -> str:
        first = next(iter(self.prices.values()))
        price = (
            f"price {first[0]}" if len(first) == 1 else "price midway from {} to {}".format(*first)
        )
        if len(self.prices) > 1:
            price = f"a column for each of {len(self.prices):,} symbols"
        time = "time " + " with ".join(map(str, self.time)) if self.time else "no time column"
        return ", ".join([price, time, *([f"symbol {self.symbol}"] if self.symbol else [])])


def choose_columns(columns: list[Column], options: ReadOptions) -> ColumnChoice:
    given = [_named(columns, name, "--price-column") for name in options.price_column]
    free = [column for column in columns if column not in given]
    time = _time(columns, free, options)
    free = [column for column in free if column not in time]
    symbol = None if options.wide or len(given) > 1 else _symbol(columns, free, options)
    numbers = [c for c in free if c.kind == "number" and c != symbol]
    if not given:
        _refuse_unreadable_prices(free)
        numbers = [c for c in numbers if not _is_unused(c)] or numbers
    if len(given) > 1 or options.wide:
        return ColumnChoice(time, None, _by_symbol(given or numbers))
    chosen = given or _quotes_or_price(
        numbers, wide_allowed=symbol is None and all(c.kind != "text" for c in free)
    )
    if len(chosen) > 1 and not _are_quotes(chosen):
        return ColumnChoice(time, None, _by_symbol(chosen))
    return ColumnChoice(time, symbol, {options.symbol or _symbol_in_header(chosen[0]): chosen})


def _refuse_unreadable_prices(columns: list[Column]) -> None:
    """Or else some other column of numbers would be taken in their place."""
    called = [column for column in columns if is_called(column, "|".join(_PRICE_NAMES[:2]))]
    if called and all(column.kind in ("text", "date") for column in called):
        raise StreamstepError(
            f"prices such as {called[0].filled()[0][:40]!r} in {called[0]} are not understood;"
            " give --price-column if another column holds them"
        )


def _is_unused(column: Column) -> bool:
    """Such as the last trade in a feed of quotes. A column that is plainly the price may be 0."""
    zero = all(re.fullmatch(r"0[.,]?0*", cell) for cell in column.filled())
    return zero and any(column.names) and not mentions(column, "price|close|value|settle|bid|ask")


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_called(column: Column, names: str) -> bool:
    """Whether a header, less any unit in brackets or JSON path, is one of some names."""
    bare = (re.sub(r"\s*[(\[].*[)\]]$|^[a-z_.]+\.(?=\w)", "", name) for name in column.names)
    return any(re.fullmatch(names, _words(name)) for name in bare)


def mentions(column: Column, words: str) -> bool:
    return any(re.search(rf"\b({words})\b", _words(name)) for name in column.names)


def _named(columns: list[Column], name: str, flag: str) -> Column:
    for fold in (str.strip, _words):
        found = [c for c in columns if fold(name) in map(fold, [*c.names, " ".join(c.names)])]
        if len(found) == 1:
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    fault = "several columns are" if found else "no column is"
    raise StreamstepError(f"{flag}: {fault} called {name!r}; it has {_listed(columns)}")


def _listed(columns: list[Column]) -> str:
    entries = [f"{c.index + 1}: {c}" if any(c.names) else str(c) for c in columns[:12]]
    return ", ".join(entries) + ", ..." * (len(columns) > 12)


def _time(columns: list[Column], free: list[Column], options: ReadOptions) -> list[Column]:
    if options.time_column == ("none",):
        return []
    if options.time_column:
        return [_named(columns, name, "--time-column") for name in options.time_column]
    stamps = [column for column in free if _holds_times(column, len(columns), options)]
    if not stamps:
        for column in free:
            if column.kind == "text" and is_called(column, "date|time|timestamp|datetime"):
                example = column.filled()[0][:40]
                raise StreamstepError(
                    f"times such as {example!r} in {column} are not understood;"
                    " give --time-format, or --time-column none"
                )
        return []
    day = min(stamps, key=_unlikelihood)
    if day.kind == "number" and is_called(day, "year"):
        parts = (next((c for c in free if is_called(c, name)), None) for name in ("month", "day"))
        return [day, *itertools.takewhile(bool, parts)]  # type: ignore[list-item]
    clocks = [column for column in free if _holds_clocks(column, day)]
    return [day, *clocks[:1]] if ":" not in day.filled()[0] else [day]


def _unlikelihood(column: Column) -> tuple[bool, ...]:
    return (
        mentions(column, "expiry|expiration|maturity|delivery month"),
        "T" not in column.names,  # in trade feeds, T is the time of the trade, and t may be its id
        not mentions(column, _TIME_WORDS),
        column.kind != "date",
    )


def _holds_times(column: Column, n_columns: int, options: ReadOptions) -> bool:
    cells = column.filled()[:20]
    if options.time_format:
        return any(map(TimeStyle(pattern=options.time_format).parse, cells))
    if column.kind != "number":
        return column.kind == "date"
    named = mentions(column, _TIME_WORDS) and not mentions(column, "price|close")
    first = column.index == 0 and n_columns > 1 and not mentions(column, "price|close|id|value")
    if not (named or first or (n_columns > 2 and not any(column.names))):
        return False
    sizes = [parse_number(cell.replace(",", "."), ".") for cell in cells]
    middle = float(np.nanmedian(sizes)) if not np.isnan(sizes).all() else 0.0
    if named and (options.time_unit != "auto" or number_kind(column, middle)):
        return True
    is_epoch = any(6e8 < middle / unit < 4e9 for unit in (1, 1e3, 1e6, 1e9))
    return is_epoch or (first and all(map(TimeStyle().parse, cells)))


def number_kind(column: Column, typical: float) -> str | None:
    """What the numbers in a time column count, going by its name and their size."""
    if 1000 <= typical < 3000 and mentions(column, "year|date"):
        return "year"
    if 10_000 < typical < 80_000 and mentions(column, "date|datum|datetime"):
        return "serial"
    return "auto" if typical > 1e7 else None


def _holds_clocks(column: Column, day: Column) -> bool:
    """Also as HHMMSS, as HHMM, or as hours, with no colon."""
    cells = column.filled()
    if column.kind == "clock" or column == day or not is_called(column, "time|hours?"):
        return column.kind == "clock"
    if not cells or not all(re.fullmatch(r"\d{1,6}|\d\d\s?-\s?\d\d", cell) for cell in cells[:20]):
        return False
    if len({(len(cell) + 1) // 2 for cell in cells if cell.isdecimal() and int(cell)}) > 1:
        raise StreamstepError(
            f"times of day in {column} have lost their leading zeros, so 100 may be 00:01 or 01:00;"
            f" give --time-column {day.index + 1} to do without them"
        )
    return True


def _symbol(columns: list[Column], free: list[Column], options: ReadOptions) -> Column | None:
    if options.symbol_column:
        none = options.symbol_column == "none"
        return None if none else _named(columns, options.symbol_column, "--symbol-column")
    texts = [column for column in free if column.kind == "text"]
    for names, among in zip(_SYMBOL_NAMES, (free, texts), strict=True):
        for name in names.split("|"):
            if found := [c for c in among if is_called(c, name) and c.kind != "empty"]:
                return found[0]
    # With no telling name, a column of tickers counts, and one of words such as BUY and SELL not.
    flags = {"B", "S", "BUY", "SELL", "TRUE", "FALSE", "Y", "N", "BID", "ASK"}
    for column in texts:
        cells = set(column.filled())
        told = mentions(column, "symbol|ticker") or not any(column.names)
        if told and all(map(_TICKER.fullmatch, cells)) and not cells <= flags:
            return column
    return None


def _quotes_or_price(numbers: list[Column], wide_allowed: bool) -> list[Column]:
    """One price column, a bid and an ask, or a price column for each of several symbols."""
    likely = [c for c in numbers if not mentions(c, _NOT_PRICE) and not _counts_rows(c, numbers)]
    bids, asks = ([c for c in likely if mentions(c, side)] for side in ("bid", "ask|offer"))
    plain = [column for column in likely if column not in bids + asks]
    tests = [(is_called, names) for names in _PRICE_NAMES] + [(mentions, w) for w in _PRICE_WORDS]
    for test, names in tests:
        found = [column for column in plain if test(column, names)]
        found = [column for column in found if not mentions(column, "adj|adjusted")] or found
        tickers = {_symbol_in_header(column) for column in found}
        if len(found) == 1 or (wide_allowed and len(tickers - {UNNAMED}) == len(found) > 1
                               and all(map(_TICKER.fullmatch, tickers))):  # fmt: skip
            return found
        if found:
            raise _ambiguous(found)
    if len(bids) == len(asks) == 1:
        return bids + asks
    if len(likely) == 1 or len(numbers) == 1:
        return likely or numbers
    if _are_bars(numbers[:4]) and not any(len(name) > 1 for name in numbers[0].names):
        return [numbers[3]]
    if {"o", "h", "l", "c"} <= {name for column in numbers for name in column.names}:
        return [column for column in numbers if "c" in column.names]
    if numbers and not any(numbers[0].names) and _are_quotes(numbers[:2]):
        return numbers[:2]
    if wide_allowed and likely and all(c.names and _TICKER.fullmatch(c.names[-1]) for c in likely):
        return likely
    if not numbers:
        raise StreamstepError("no column holds prices; check --delimiter, or give --price-column")
    raise _ambiguous(likely or numbers)


def _ambiguous(columns: list[Column]) -> StreamstepError:
    return StreamstepError(
        f"which column is the price? It has {_listed(columns)}."
        " Give --price-column, or --wide if each is a symbol"
    )


def _values(columns: list[Column]) -> np.typing.NDArray[np.float64]:
    """The first rows in which all of these columns have numbers; one row of the result each."""
    readings = [
        np.array([[parse_number(cell, mark) for cell in column.cells[:200]] for column in columns])
        for mark in ".,"
    ]
    values = min(readings, key=lambda reading: int(np.isnan(reading).sum()))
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
    if len(columns) != 2 or any(columns[0].names):
        return (
            len(columns) == 2 and mentions(columns[0], "bid") and mentions(columns[1], "ask|offer")
        )
    bid, ask = _values(columns)
    return len(bid) > 0 and bool(((bid <= ask) & (ask - bid < 0.01 * np.abs(ask))).all())


def _symbol_in_header(column: Column) -> str:
    """What is left of a header once the words for a price are gone: 'HG=F' of 'Close, HG=F'."""
    generic = "|".join([*_PRICE_NAMES, "bid|ask|offer|adj|adjusted|closing|obs|spot|usd|eur|c"])
    for name in reversed(column.names):
        if len(name) > 40:
            continue
        parts = re.split(r"[ _]|\.(?=[A-Z][a-z]|[a-z])", re.sub(r"\s*[(\[].*[)\]]$", "", name))
        rest = " ".join(part for part in parts if not re.fullmatch(generic, _words(part)))
        if re.search("[A-Za-z]", rest) and _TICKER.fullmatch(rest):
            return rest
    return UNNAMED


def _by_symbol(columns: list[Column]) -> dict[str, list[Column]]:
    if not columns:
        raise StreamstepError("no column holds prices; check --delimiter")
    for name_of in (_symbol_in_header, lambda column: " ".join(filter(None, column.names))):
        names = [name_of(column) for column in columns]
        if len(set(names) - {UNNAMED, ""}) == len(columns):
            return {name: [column] for name, column in zip(names, columns, strict=True)}
    return {f"column {column.index + 1}": [column] for column in columns}
