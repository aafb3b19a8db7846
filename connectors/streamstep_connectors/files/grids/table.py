"""What every format is turned into: rows of text."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import polars as pl

Row: TypeAlias = list[str]
Cells: TypeAlias = "list[str] | pl.Series"  # a series where there are many

SAMPLE, BLOCK = 5000, 500_000  # rows


class Block(NamedTuple):
    """Some columns of consecutive rows, and the line on which each row is."""

    columns: dict[int, Cells]
    lines: Sequence[int]


class Table:
    """`sample` is the first rows; it starts with the names of the columns if `named`.

    `place` says where in the file it is, such as "sheet 'Prices'". Only a table that is `in_lines`
    has a `later_block`.
    """

    sample: list[Row]
    named, in_lines, delimiter, place = True, False, "", ""

    def is_sampled_whole(self) -> bool:
        return len(self.sample) < SAMPLE

    def grow_sample(self) -> bool:
        """Wait for more rows, if the sample is small and there are any."""
        return False

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        """All rows from `sample[first_row]` on. Sound rows have at most `width` cells."""
        raise NotImplementedError

    def later_block(self, line: int, text: str, columns: list[int], width: int) -> Block:
        """Whole lines that have been added to the file."""
        raise NotImplementedError


def block_of(rows: Sequence[Row], lines: Sequence[int], columns: list[int]) -> Block:
    """Blank rows are left out, and short ones are filled with empty cells."""
    kept = [k for k, row in enumerate(rows) if any(row)]
    cells: dict[int, Cells] = {
        c: [rows[k][c] if c < len(rows[k]) else "" for k in kept] for c in columns
    }
    return Block(cells, [lines[k] for k in kept])
