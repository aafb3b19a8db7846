"""A table that is held whole: from sheets, from HTML, or reshaped from another."""

from collections.abc import Iterable, Iterator, Sequence

from streamstep_connectors.files.grids.table import BLOCK, SAMPLE, Block, Row, Table, block_of
from streamstep_connectors.service.errors import at_most

MOST_RESHAPED = 2_000_000  # rows


class Grid(Table):
    def __init__(self, rows: list[Row], lines: Sequence[int], place: str) -> None:
        self.rows, self.lines, self.place = rows, lines, place
        self.sample, self.named = rows[:SAMPLE], False

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        for start in range(first_row, len(self.rows), BLOCK):
            part = slice(start, start + BLOCK)
            yield block_of(self.rows[part], self.lines[part], columns)


def reshaped(table: Table, header: Row, rows: Iterable[tuple[int, Row]], shape: str) -> Grid:
    """A row for each price of a table that has another `shape`. Each row comes with its line."""
    refusal = f"{shape} are read up to {MOST_RESHAPED:,} prices"
    lines, cells = zip(
        (0, header), *at_most(rows, MOST_RESHAPED, refusal, lambda _: 1), strict=True
    )
    grid = Grid(list(cells), lines, ", ".join(filter(None, [table.place, shape])))
    grid.named, grid.delimiter = True, table.delimiter
    return grid
