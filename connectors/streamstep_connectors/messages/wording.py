"""How one reader wants symbols named and times given."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from fnmatch import fnmatchcase
from typing import NamedTuple
from urllib.parse import urlencode


class Wording(NamedTuple):
    """`names` and `units` are pairs of a glob of symbols and a text. The last match counts.

    `page` is the address of the page of `watch`, if messages are to link to it. With
    `in_figures`, times are written as in a table, and not in words.
    """

    names: Sequence[tuple[str, str]] = ()
    units: Sequence[tuple[str, str]] = ()
    zone: tzinfo = UTC
    page: str = ""
    in_figures: bool = False

    def name(self, symbol: str) -> str:
        glob, name = _last_match(self.names, symbol) or (symbol, symbol)
        return name if glob == symbol else f"{name} ({symbol})"

    def with_unit(self, symbol: str, price: str) -> str:
        found = _last_match(self.units, symbol)
        return f"{price} {found[1]}" if found else price

    def link(self, symbol: str | None) -> str:
        """To a symbol's own view, or else to the whole page. It is empty if there is no page."""
        view = f"#/symbol?{urlencode({'name': symbol})}" if symbol else ""
        return self.page and f"{self.page.rstrip('/')}/{view}"


def _last_match(entries: Sequence[tuple[str, str]], symbol: str) -> tuple[str, str] | None:
    return next((entry for entry in reversed(entries) if fnmatchcase(symbol, entry[0])), None)


PLAIN = Wording()
