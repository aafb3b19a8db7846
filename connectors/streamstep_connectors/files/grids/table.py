"""What every format is turned into: rows of text."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

if TYPE_CHECKING:
    import polars as pl

Row: TypeAlias = list[str]
Cells: TypeAlias = "list[str] | pl.Series"  # a series where there are many


class Block(NamedTuple):
    """Some columns of consecutive rows, and the line on which each row is."""

    columns: dict[int, Cells]
    lines: Sequence[int]


class Table(Protocol):
    """`sample` is the first rows; it starts with the names of the columns if `named`."""

    sample: list[Row]
    named: bool
    delimiter: str

    @property
    def is_sampled_whole(self) -> bool: ...

    def grow_sample(self) -> bool:
        """Wait for more rows, if the sample is small and there are any."""

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        """All rows from `sample[first_row]` on. Sound rows have at most `width` cells."""


def block_of(rows: Sequence[Row], lines: Sequence[int], columns: list[int]) -> Block:
    """Blank rows are left out, and short ones are filled with empty cells."""
    kept = [k for k, row in enumerate(rows) if any(row)]
    cells: dict[int, Cells] = {
        c: [rows[k][c] if c < len(rows[k]) else "" for k in kept] for c in columns
    }
    return Block(cells, [lines[k] for k in kept])
