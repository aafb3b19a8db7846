"""Which column seems to name the futures contract of a series that rolls."""

import re

from streamstep_connectors.files.layouts.names import mentions
from streamstep_connectors.files.layouts.shape import Column

_HEADERS = "contract|expiry|expiration|maturity|delivery|front month|future"
_MONTH_CODE = re.compile(r"[A-Z0-9]{0,4} ?[FGHJKMNQUVXZ](\d{1,2}|\d{4})")  # such as CLZ24
LEAST_RUN = 5  # rows that a contract lasts, on average


def likely(columns: list[Column], symbols: list[Column]) -> Column | None:
    """A column with a contract's header or month codes, whose old values seldom come back."""
    for column in columns:
        values = set(column.filled())
        called = mentions(column, _HEADERS) or all(map(_MONTH_CODE.fullmatch, values))
        others = [each for each in symbols if each != column]
        if called and len(values) > 1 and _follow_one_another(column, others):
            return column
    return None


def _follow_one_another(column: Column, symbols: list[Column]) -> bool:
    present: dict[tuple[str, ...], str] = {}
    seen, runs = set(), 0
    for contract, *parts in zip(column.cells, *(each.cells for each in symbols), strict=True):
        if contract and present.get(symbol := tuple(parts)) != contract:
            present[symbol], runs = contract, runs + 1
            seen.add((symbol, contract))
    # A few rows may go back to the old contract around a roll.
    return len(present) < len(seen) and runs <= min(2 * len(seen), len(column.cells) / LEAST_RUN)
