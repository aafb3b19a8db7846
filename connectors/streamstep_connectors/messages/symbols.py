"""What may name a series."""

import difflib
import unicodedata
from collections.abc import Iterable

LONGEST_SYMBOL = 256
# Joiners and tags are unprintable, yet part of some scripts and emoji.
_JOINERS = dict.fromkeys([0x200C, 0x200D, *range(0xE0020, 0xE0080)])
_SHOWN = ("Zs", "Cn")  # other spaces, and characters that are newer than this Python


def checked_symbol(symbol: str) -> str:
    printable = symbol.isprintable() or all(
        each.isprintable() or unicodedata.category(each) in _SHOWN
        for each in symbol[: LONGEST_SYMBOL + 1].translate(_JOINERS)
    )
    if not 0 < len(symbol) <= LONGEST_SYMBOL or not printable:
        raise ValueError(f"a symbol must be 1 to {LONGEST_SYMBOL} printable characters")
    return symbol


def contract_name(written: object) -> str:
    """A cell as a contract's name, without the ".0" of a month such as 202503 read as a float."""
    text = str(written).strip()
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def did_you_mean(name: str, symbols: Iterable[str]) -> str:
    """The end of a sentence that names the symbol that is most like a name or a glob, if any is."""
    known = {symbol.lower(): symbol for symbol in symbols}
    near = difflib.get_close_matches(name.lower().replace("*", ""), known, 1, 0.5)
    return f"; did you mean {known[near[0]]!r}?" if near else ""
