"""What the words in a column's header say of it."""

import re
from pathlib import Path

from streamstep_connectors.files.layouts.shape import Column
from streamstep_connectors.service.errors import StreamstepError

# Whole names, best first; then words within a name.
_PRICE_NAMES = [
    "close|close last|closing price|close price|cls pric"
    "|schlusskurs|schluss|clôture|cierre|zamkniecie|chiusura|fechamento|slotkoers"
    "|收[盘盤][价價]?|終値|종가",
    "price|last|last price|px last|trade price|zuletzt|dernier|último|preis|prix|precio|kurs",
    "settle|settlement|settlement price|adj close|adjusted close|adjclose|[结結]算[价價]",
    "mid|mid price|value|obs value|rate|p|px|rrp|lmp|lbmp",
]
PRICE_WORDS = "price|last|preis|prix|precio|prezzo|preço|pris"
_PRICE_PARTS = ["close", "settle", "lmp", PRICE_WORDS]
WHOLE_NAME = len(_PRICE_PARTS) + 1  # the least rank of a header that is a name for the price
NOT_PRICE = (
    "open|high|low|volume|vol|tickvol|size|qty|quantity|amount|count|trades|id|unnamed|seq"
    "|change|chg|return|spread|interest|oi|dividends?|splits?|prev|previous|time|timestamp|date"
)
COMMODITIES = (
    "brent|wti|oil|gas|gold|silver|copper|platinum|zinc|nickel|wheat|corn|coffee|sugar|cocoa"
    "|cotton|btc|eth|bitcoin"
)
TICKER = re.compile(rf"[\^.]?[A-Z0-9][A-Z0-9._=/:!-]{{0,19}}|(?i:.*\b({COMMODITIES})\b.*)")
UNNAMED = "price"  # the symbol of a file that names none
SHEET = "(sheet)"  # the header of a column that says which sheet of a workbook a row is from
MOST_LISTED = 60


def words_of(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_called(column: Column, names: str) -> bool:
    """Whether a header, less any unit in brackets or JSON path, is one of some names."""
    bare = (re.sub(r"\s*[(\[].*[)\]]$|^[a-z_.]+\.(?=\w)", "", name) for name in column.names)
    return any(re.fullmatch(names, words_of(name)) for name in bare)


def mentions(column: Column, words: str) -> bool:
    return any(re.search(rf"\b({words})\b", words_of(name)) for name in column.names)


def price_rank(column: Column) -> int:
    """How surely the header names the price: 0 if it does not."""
    whole = (is_called(column, names) for names in _PRICE_NAMES)
    found = [*whole, *(mentions(column, words) for words in _PRICE_PARTS)]
    return len(found) - found.index(True) if any(found) else 0


def named(columns: list[Column], name: str, flag: str) -> Column:
    for fold in (str.strip, words_of):
        found = [c for c in columns if fold(name) in map(fold, [*c.names, " ".join(c.names)])]
        if len(found) == 1:
            return found[0]
    if name.isdecimal() and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    fault = "several columns are" if found else "no column is"
    raise StreamstepError(f"{flag}: {fault} called {name!r}; it has {listed(columns)}")


def listed(columns: list[Column]) -> str:
    entries = [f"{c.index + 1}: {c}" if any(c.names) else str(c) for c in columns[:MOST_LISTED]]
    return ", ".join(entries) + ", ..." * (len(columns) > MOST_LISTED)


def symbol_in_header(column: Column) -> str:
    """What is left of a header once the words for a price are gone: 'HG=F' of 'Close, HG=F'."""
    generic = "|".join([*_PRICE_NAMES, "bid|ask|offer|adj|adjusted|closing|obs|spot|usd|eur|c"])
    for name in reversed(column.names):
        if len(name) > 40:
            continue
        parts = re.split(r"[ _]|\.(?=[A-Z][a-z]|[a-z])", re.sub(r"\s*[(\[].*[)\]]$", "", name))
        rest = " ".join(part for part in parts if not re.fullmatch(generic, words_of(part)))
        if re.search("[A-Za-z]", rest) and TICKER.fullmatch(rest):
            return rest
    return UNNAMED


def by_symbol(columns: list[Column]) -> dict[str, list[Column]]:
    if not columns:
        raise StreamstepError("no column holds prices; check --delimiter")
    for name_of in (symbol_in_header, lambda column: " ".join(filter(None, column.names))):
        names = [name_of(column) for column in columns]
        if len(set(names) - {UNNAMED, ""}) == len(columns):
            return {name: [column] for name, column in zip(names, columns, strict=True)}
    return {f"column {column.index + 1}": [column] for column in columns}


def series_name(file: str) -> str:
    return (
        Path(file.removesuffix(".gz").removesuffix(".zip")).stem.encode(errors="replace").decode()
    )
