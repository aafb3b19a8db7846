"""Rows from beyond the sample, for the columns that it shows as empty or as constant.

A series may begin far down a file, in a column that was empty or under a name that is new.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from streamstep_connectors.files.grids.table import Block, Cells
from streamstep_connectors.files.layouts.shape import Column, kind_of
from streamstep_connectors.files.layouts.symbol_columns import by_header
from streamstep_connectors.files.values.numbers import is_missing

SpotSamples = Callable[[list[int]], Block | None]  # some rows from all over a large file

AFTER_A_CHANGE = 20  # rows that are taken, with the one before it
MOST_CHANGES = 50  # of one column


def with_later_rows(
    columns: list[Column], read: Callable[[list[int]], Iterator[Block]], spot_samples: SpotSamples
) -> list[Column]:
    """A large file is read through only if some of its `spot_samples` show a change."""
    symbol = by_header(columns)  # which is read anyway
    watched = {
        c.index: c.cells[-1] for c in columns if _is_empty_or_constant(c) and c not in symbol
    }
    seen = spot_samples(list(watched)) if watched else None
    if seen and all({cell.strip() for cell in seen.columns[k]} == {watched[k]} for k in watched):
        return columns
    changes = dict.fromkeys(watched, 0)
    later: dict[int, list[str]] = {column.index: [] for column in columns}
    last_row: dict[int, str] = {}  # the previous block's last row, unless it is in `later`
    for block in read(list(later)) if watched else ():
        if not (n := len(block.lines)):
            continue
        rows: set[int] = set()
        for index, last in watched.items():
            for row in _changes(block.columns[index], last)[: MOST_CHANGES - changes[index]]:
                rows.update(range(row - 1, min(row + AFTER_A_CHANGE, n)))
                changes[index] += 1
            watched[index] = block.columns[index][n - 1]
        for index, cells in later.items():
            cells += [last_row[index]] if -1 in rows and last_row else []
            cells += [block.columns[index][row].strip() for row in sorted(rows) if row >= 0]
        last_row = {} if n - 1 in rows else {k: block.columns[k][n - 1].strip() for k in later}
    if not any(changes.values()):
        return columns
    for index, cell in last_row.items():
        later[index].append(cell)
    return [
        replace(
            column,
            cells=column.cells + later[column.index],
            kind=kind_of(later[column.index]) if column.kind == "empty" else column.kind,
        )
        for column in columns
    ]


def _is_empty_or_constant(column: Column) -> bool:
    if column.kind == "empty":
        return any(column.names)
    could_name = column.kind == "text" or re.fullmatch(r"[1-9]\d*", column.cells[0])
    return bool(could_name) and len(set(column.cells)) == 1 and not is_missing(column.cells[0])


def _changes(cells: Cells, last: str) -> list[int]:
    """The rows whose cell differs from the one before."""
    if isinstance(cells, list):
        differs = np.array([a != b for a, b in zip(cells[1:], cells, strict=False)], bool)
    else:
        differs = (cells[1:] != cells[:-1]).to_numpy()
    rows = [int(k) + 1 for k in np.flatnonzero(differs)[:MOST_CHANGES]]
    return rows if cells[0].strip() == last.strip() else [0, *rows]
