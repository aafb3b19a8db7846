"""Prices as people write them."""

import math
import re
from collections.abc import Iterable

from streamstep_connectors.service.errors import StreamstepError

_MARKS = ". .. ... … - -- \u2013 \u2014 ? : na n/a n.a. nan null none nil nd n/d <na> \\n"
_ERRORS = "#n/a #na #value! #div/0! #ref!"  # of spreadsheets
MISSING = frozenset({"", "#n/a n/a", *_MARKS.split(), *_ERRORS.split()})
_CODES = "USD|EUR|GBP|JPY|CHF|CNY|CAD|AUD|NZD|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|RUB|TRY"
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$€£¥₹₽₩₺₪₿¢]|{_CODES}|kr\.?|zł|Kč|Fr\.?)"
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?{_CURRENCY}? ?(?P<inner_sign>[-+]?) ?"
    rf"(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<power>[eE][-+]?\d+)?"
    rf" ?(?:{_CURRENCY}|%)?(?P<last_sign>-?)",
    re.ASCII,
)
_EIGHTHS = re.compile(r"([-+]?)(\d{1,4})[-'^]([0-7])[sAB]?", re.ASCII)  # as grain is quoted: 433-6
_FLAG = re.compile(
    r"(?<=\d) [bdeps]{1,3}$"
)  # of statistics offices: provisional, estimated and so on
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
    | {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789.,+-"}  # as typed in full width
)
# Thousands come in threes, or in India in twos before the last three.
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def parse_number(cell: str, decimal: str) -> float:
    """The finite number in a cell, or NaN."""
    if decimal == "." and "_" not in cell:
        try:
            number = float(cell)
            return number if math.isfinite(number) else math.nan
        except ValueError:
            pass
    text = _FLAG.sub("", cell.translate(_PLAIN).strip().removeprefix("'"))
    if eighths := _EIGHTHS.fullmatch(text):
        return math.copysign(int(eighths[2]) + int(eighths[3]) / 8, -1 if eighths[1] == "-" else 1)
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    written = _WRITTEN.fullmatch(text[1:-1] if bracketed else text) if len(text) < 100 else None
    digits = written and _GROUPED[decimal].fullmatch(written["digits"].rstrip())
    if not written or not digits:
        return math.nan
    signs = written["sign"] + written["inner_sign"] + written["last_sign"] + "-" * bracketed
    whole = re.sub(r"\D", "", digits[1])
    number = float(f"0{whole}.{digits[2] or 0}{written['power'] or ''}")
    if len(signs) > 1 or math.isinf(number):
        return math.nan
    return -number if signs == "-" else number


def is_number(cell: str) -> bool:
    return not (math.isnan(parse_number(cell, ".")) and math.isnan(parse_number(cell, ",")))


def decimal_mark(prices: list[str], others: Iterable[str], usual: str | None) -> str:
    """The prices' decimal mark. If either fits, that of the `others`, or else the `usual` one."""
    if mark := _evident_mark(prices):
        return mark
    doubtful = next((cell for cell in prices if is_number(cell) and re.search("[.,]", cell)), None)
    if doubtful is None:
        return _evident_mark(others) or usual or "."
    if mark := _evident_mark(others) or usual:
        return mark
    readings = " or ".join(f"{parse_number(doubtful, mark):g}" for mark in ".,")
    raise StreamstepError(f"{doubtful!r} may be {readings}: give --decimal . or --decimal ,")


def _evident_mark(cells: Iterable[str]) -> str | None:
    lead = 0
    for cell in cells:
        lead += math.isnan(parse_number(cell, ",")) - math.isnan(parse_number(cell, "."))
        if abs(lead) > 20:
            break
    return "." if lead > 0 else "," if lead < 0 else None
