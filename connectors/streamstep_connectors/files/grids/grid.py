"""A table that is held whole: from sheets, from HTML, or turned from one that runs across."""

from collections.abc import Iterator, Sequence

from streamstep_connectors.files.grids.table import Block, Row, block_of

SAMPLE, BLOCK = 5000, 500_000


class Grid:
    """`place` says where in the file it is, such as "sheet 'Prices'", or is empty."""

    def __init__(
        self,
        rows: list[Row],
        lines: Sequence[int],
        *,
        named: bool = False,
        delimiter: str = "",
        place: str = "",
    ) -> None:
        self.rows, self.lines, self.place = rows, lines, place
        self.named, self.delimiter = named, delimiter
        self.sample, self.is_sampled_whole = rows[:SAMPLE], len(rows) <= SAMPLE

    def grow_sample(self) -> bool:
        return False

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        for start in range(first_row, len(self.rows), BLOCK):
            part = slice(start, start + BLOCK)
            yield block_of(self.rows[part], self.lines[part], columns)
