"""Blocks of text into batches of ticks."""

import functools

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.files.grids.table import Block, Cells
from streamstep_connectors.files.layouts.layout import Layout, join_time
from streamstep_connectors.files.options import Skips
from streamstep_connectors.files.ticks import bulk
from streamstep_connectors.files.values.numbers import is_missing, parse_number
from streamstep_connectors.messages.batch import TickBatch, encode
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.messages.symbols import LONGEST_SYMBOL, checked_symbol, contract_name

Mask = NDArray[np.bool_]

LONGEST_DAY = 25 * 60  # minutes, when the clocks go back


def to_ticks(block: Block, layout: Layout, skips: Skips, quotes: list[float]) -> TickBatch:
    """The ticks of the rows that have them, row by row. Times that name no offset stay local.

    `quotes` is the last bid and ask, carried from block to block.
    """
    choice, n = layout.choice, len(block.lines)
    good = np.ones(n, bool)

    def drop(rows: Mask, reason: str, cells: Cells, whole_row: bool = True) -> None:
        if len(bad := np.flatnonzero(rows & good)):
            skips.add(reason, block.lines[bad[0]], cells[int(bad[0])], len(bad))
            good[bad] = not whole_row

    times, offsets = np.full(n, NO_TIME), None
    if choice.time:
        parts = [block.columns[column.index] for column in choice.time]
        times, offsets = _times(parts, layout)
        if not isinstance(parts[0], list) and (times == NO_TIME).any():
            good &= ~bulk.blank_rows(list(block.columns.values()))
        drop(times == NO_TIME, "no readable time", parts[0])
    for column, first, minutes in choice.periods:
        counts = _numbers(block.columns[column.index], ".")[0] - first
        in_day = (counts >= 0) & (counts * minutes < LONGEST_DAY)
        drop(~in_day, "no readable period", block.columns[column.index])
        times = times + np.where(good, counts, 0).astype(np.int64) * (60 * minutes * SECOND)

    symbols, codes = list(choice.prices), np.zeros(n, np.int32)
    if choice.symbol:
        cells = _joined([block.columns[column.index] for column in choice.symbol])
        symbols, codes = _symbols(cells)
        drop(np.array([not symbol for symbol in symbols], bool)[codes], "no usable symbol", cells)

    prices = np.empty((n, len(choice.prices)))
    for k, group in enumerate(choice.prices.values()):
        sides = []
        for cells in (block.columns[column.index] for column in group):
            numbers, unreadable = _numbers(cells, layout.decimal)
            sides.append(numbers)
            drop(unreadable, "an unreadable price", cells, whole_row=len(choice.prices) == 1)
        if len(sides) == 2 and not choice.symbol:
            _carry_forward(sides, quotes)
        prices[:, k] = sides[0] if len(sides) == 1 else _midpoints(*sides)
    priced = ~np.isnan(prices)
    drop(np.count_nonzero(priced, axis=1) == 0, "no price", cells)

    if len(choice.prices) == 1:
        contracts = None
        if choice.contract:
            written, which = _symbols(block.columns[choice.contract.index])
            contracts = np.array(list(map(contract_name, written)), object)[which]
        batch = TickBatch(symbols, codes, times, prices[:, 0], offsets, contracts)
        return batch if good.all() else batch[good]
    rows, places = np.nonzero(priced & good[:, None])
    offsets = None if offsets is None else offsets[rows]
    names, kept = list(choice.prices), prices[rows, places]
    if choice.symbol:
        pairs, where = np.unique(codes[rows] * np.int64(len(names)) + places, return_inverse=True)
        both = (divmod(pair, len(names)) for pair in pairs.tolist())
        names, merged = encode(f"{symbols[s]} / {names[n]}"[:LONGEST_SYMBOL] for s, n in both)
        return TickBatch(names, merged[where], times[rows], kept, offsets)
    return TickBatch(names, places.astype(np.int32), times[rows], kept, offsets)


def _joined(parts: list[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    columns = (part if isinstance(part, list) else part.to_list() for part in parts)
    join = functools.cache(lambda *cells: " / ".join(filter(None, map(str.strip, cells))))
    return list(map(join, *columns))


def _midpoints(bids: NDArray[np.float64], asks: NDArray[np.float64]) -> NDArray[np.float64]:
    """A bid or an ask of 0 means no quote, and gives NaN."""
    return np.where((bids == 0) | (asks == 0), np.nan, (bids + asks) / 2)


def _carry_forward(sides: list[NDArray[np.float64]], quotes: list[float]) -> None:
    """A row that gives only a bid, or only an ask, leaves the other as it was."""
    quoted = ~(np.isnan(sides[0]) & np.isnan(sides[1]))
    for k, side in enumerate(sides):
        known = np.append(quotes[k], side)
        filled = known[np.maximum.accumulate(np.arange(len(known)) * ~np.isnan(known))]
        side[quoted], quotes[k] = filled[1:][quoted], filled[-1]


def _numbers(cells: Cells, decimal: str) -> tuple[NDArray[np.float64], Mask]:
    """The numbers, NaN where there is none; and a mask of the NaNs not marked as missing."""
    if isinstance(cells, list):
        numbers = np.array([parse_number(cell, decimal) for cell in cells], np.float64)
    else:
        numbers = bulk.numbers(cells, decimal)
    unreadable = np.zeros(len(numbers), bool)
    rows = np.flatnonzero(~np.isfinite(numbers))
    read = functools.cache(lambda cell: (parse_number(cell, decimal), is_missing(cell)))
    for row, cell in zip(rows.tolist(), _pick(cells, rows), strict=True):
        numbers[row], missing = read(cell)
        unreadable[row] = np.isnan(numbers[row]) and not missing
    return numbers, unreadable


def _times(
    parts: list[Cells], layout: Layout
) -> tuple[NDArray[np.int64], NDArray[np.int32] | None]:
    n = len(parts[0])
    times, offsets = np.full(n, NO_TIME), np.zeros(n, np.int32)
    if not isinstance(parts[0], list):
        times, offsets = bulk.times(parts, layout.times) or (times, offsets)
    rows = np.flatnonzero(times == NO_TIME)
    cells = map(join_time, *(_pick(part, rows) for part in parts))
    stamps = [layout.times.parse(cell) or (NO_TIME, 0) for cell in cells]
    times[rows] = [local - (offset or 0) * SECOND for local, offset in stamps]
    offsets[rows] = [offset or 0 for _, offset in stamps]
    return times, offsets if layout.zoned else None


def _symbols(cells: Cells) -> tuple[list[str], NDArray[np.int32]]:
    """As `encode`, with spaces trimmed, and with "" for what cannot be a symbol."""
    written, codes = encode(cells) if isinstance(cells, list) else bulk.encode(cells)
    symbols, places = encode(map(_tidy, written))
    return symbols, places[codes]


@functools.lru_cache(2**16)  # a growing file names the same symbols in every piece
def _tidy(symbol: str) -> str:
    try:
        return checked_symbol(symbol.strip().replace("\xa0", " "))
    except ValueError:
        return ""


def _pick(cells: Cells, rows: NDArray[np.intp]) -> list[str]:
    if isinstance(cells, list):
        return [cells[row] for row in rows.tolist()]
    return cells.gather(rows).to_list() if len(rows) else []
