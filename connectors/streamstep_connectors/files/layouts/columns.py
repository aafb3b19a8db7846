"""Which columns hold the symbols and the prices, and which are left out."""

import logging
import shlex
from collections.abc import Callable
from dataclasses import dataclass

from streamstep_connectors.files.layouts import contract_columns, names, symbol_columns
from streamstep_connectors.files.layouts.names import listed, named
from streamstep_connectors.files.layouts.price_columns import choose_prices, likely_prices
from streamstep_connectors.files.layouts.shape import Column
from streamstep_connectors.files.layouts.symbol_columns import Periods, Times
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.values.numbers import is_number
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ColumnChoice:
    """`prices` maps a name to its column, or to its bid and ask.

    A tick's symbol is its cells in the `symbol` columns. The name from `prices` is appended if
    there are several names, and used alone if there are no `symbol` columns.
    """

    time: list[Column]
    periods: list[Periods]  # which add to the time
    symbol: list[Column]
    prices: dict[str, list[Column]]
    left_out: list[Column]  # that may be prices too
    contract: Column | None = None
    likely_contract: Column | None = None  # if none was given
    spare_texts: tuple[Column, ...] = ()  # which may yet turn out to name series

    def __str__(self) -> str:
        first = next(iter(self.prices.values()))
        price = (
            f"price {first[0]}" if len(first) == 1 else "price midway from {} to {}".format(*first)
        )
        if len(self.prices) > 1:
            price = f"a column for each of {len(self.prices):,} symbols"
        parts = [*self.time, *(each.column for each in self.periods)]
        time = "time " + " with ".join(map(str, parts)) if parts else "no time column"
        symbol = ["symbol " + " with ".join(map(str, self.symbol))] if self.symbol else []
        contract = [f"contract {self.contract}"] if self.contract else []
        return ", ".join([price, time, *symbol, *contract])

    def log_doubts(self) -> None:
        if self.left_out:  # is a warning, unless one header plainly names the price
            (first, *_), *others = self.prices.values()
            plain = not others and names.price_rank(first) >= names.WHOLE_NAME
            words = "left out %s; --price-column takes any column, and --wide takes all"
            log.log(logging.INFO if plain else logging.WARNING, words, listed(self.left_out))
        if column := self.likely_contract:
            apart = column in self.symbol
            now = "each is a symbol" if apart else "each roll may be reported as a break"
            name = shlex.quote(column.names[-1] if any(column.names) else str(column.index + 1))
            cure = f"to follow them as one series, give --contract-column {name}"
            log.warning("%s seems to name futures contracts, and %s; %s", column, now, cure)


def given_columns(columns: list[Column], flags: ReadOptions) -> tuple[list[Column], Column | None]:
    """Those that flags name as the prices, and as the contract."""
    prices = [named(columns, name, "--price-column") for name in flags.price_column]
    name = flags.contract_column or "none"
    return prices, None if name == "none" else named(columns, name, "--contract-column")


def choose_columns(
    columns: list[Column], time: list[Column], times: Callable[[], Times], options: ReadOptions
) -> ColumnChoice:
    """`times` reads the sample's times, which takes a while."""
    given, contract = given_columns(columns, options)
    free = [column for column in columns if column not in [*given, *time, contract]]
    others = list(free)
    wide = options.wide or len(given) > 1
    symbol, periods = _choose_symbol(columns, free, times if time else None, wide, options)
    free = [c for c in free if c not in symbol + [each.column for each in periods]]
    # A column that has no number yet, or more notes than numbers, may still be a series.
    sparse = [c for c in free if c.kind in ("empty", "text") and any(c.names) and _is_sparse(c)]
    numbers = [column for column in free if column.kind == "number"]
    if given or wide:
        chosen = given or [column for column in free if column in numbers + sparse]
    else:
        texts = [c for c in free if c.kind == "text" and c not in sparse]
        _, chosen, wide = choose_prices(free, wide_allowed=all(map(_is_sheet, symbol + texts)))
        chosen = [c for c in free if c in chosen + likely_prices(sparse)] if wide else chosen
    if wide and not given and sum(any(c.names) for c in chosen) > len(chosen) / 2:
        chosen = [column for column in chosen if any(column.names)]  # the rest are stray numbers
    if not (symbol or wide or options.symbol or options.symbol_column):
        symbol = symbol_columns.by_levels(free, chosen[0])
    name = options.symbol or (names.symbol_in_header(chosen[0]) if chosen else "")
    if options.unnamed and name == names.UNNAMED and not options.symbol:
        name = options.unnamed
    may_be_prices = given or (numbers if wide else likely_prices(numbers))
    left_out = [column for column in may_be_prices if column not in chosen]
    if contract and (wide or contract in symbol):
        fault = "the file has a column for each symbol" if wide else "it is the symbol column too"
        raise StreamstepError(f"--contract-column {contract} cannot be used, since {fault}")
    likely = None
    if not (options.contract_column or wide):
        likely = contract_columns.likely([c for c in others if c not in chosen], symbol)
    prices = names.by_symbol(chosen) if wide else {name: chosen}
    spare = [c for c in free if c.kind == "text" and c not in symbol and not options.symbol_column]
    return ColumnChoice(time, periods, symbol, prices, left_out, contract, likely, tuple(spare))


def _choose_symbol(
    columns: list[Column],
    free: list[Column],
    times: Callable[[], Times] | None,
    wide: bool,
    options: ReadOptions,
) -> tuple[list[Column], list[Periods]]:
    if options.symbol_column == ("none",):
        return [], []
    given = [named(columns, name, "--symbol-column") for name in options.symbol_column]
    known = given or ([] if wide else symbol_columns.by_header(free))
    if not given:
        known = [c for c in free if c in known or str(c) in options.earlier_symbol_columns]
    if times is None:
        return known or list(filter(_is_sheet, free)), []
    found, periods = symbol_columns.by_times(free, known, times)
    if given and (more := [column for column in found if column not in given]):
        log.warning("series that differ in %s are merged; repeat --symbol-column", listed(more))
    return given or found, periods


def _is_sheet(column: Column) -> bool:
    return names.SHEET in column.names


def _is_sparse(column: Column) -> bool:
    return column.kind == "empty" or sum(map(is_number, column.filled()[:500])) > 1
