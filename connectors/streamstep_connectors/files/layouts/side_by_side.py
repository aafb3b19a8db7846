"""Tables whose series stand in blocks: side by side with their own dates, or under one name."""

from streamstep_connectors.files.grids.grid import Grid, reshaped
from streamstep_connectors.files.grids.table import Table
from streamstep_connectors.files.layouts.shape import Column, find_columns
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.errors import StreamstepError


def with_series_stacked(table: Table, options: ReadOptions) -> Table:
    """Reshape to a row for each price. Blocks are not stacked if flags name the columns."""
    try:
        columns, first_row = find_columns(table.sample[:200], table.named)
    except StreamstepError:
        return table  # the layout will say what is wrong
    starts = [column.index for column in columns if column.kind == "date"]
    blocks = [columns[a:b] for a, b in zip(starts, [*starts[1:], None], strict=False)]
    # A series may be named once, in its first row and before its dates.
    labels = [c for c in columns if c.index + 1 in starts and c.kind == "text"]
    labels = [c for c in labels if c.filled() == c.cells[:1] and len(c.cells) > 1]
    blocks = [[c for c in block if c.kind != "empty" and c not in labels] for block in blocks]
    if not (options.price_column or options.time_column) and _are_side_by_side(blocks):
        return _stacked(table, blocks, [c.cells[0] for c in labels], first_row, len(columns))
    return _filled_down(table, columns[0], first_row) if isinstance(table, Grid) else table


def _are_side_by_side(blocks: list[list[Column]]) -> bool:
    shapes = {(tuple(c.kind for c in block), "".join(block[0].names[-1:])) for block in blocks}
    return len(blocks) > 1 and len(shapes) == 1 and len(blocks[0]) > 1 and blocks[0][0].index < 2


def _stacked(
    table: Table, blocks: list[list[Column]], labels: list[str], first_row: int, width: int
) -> Grid:
    above = table.sample[: max(0, first_row - 1)]  # a title is in a row that names every block
    spans = [slice(block[0].index, block[-1].index + 1) for block in blocks]
    titled = ([next(filter(None, row[span]), "").strip() for span in spans] for row in above)
    titles = next(filter(all, titled), [])
    headers = [["".join(column.names[-1:]) for column in block] for block in blocks]
    places = [f"column {block[1].index + 1}" for block in blocks]
    namings = labels, titles, [header[1] for header in headers], places
    symbols = next(each for each in namings if len(set(each) - {""}) == len(blocks))
    alike = headers[0] == headers[1] and any(headers[0])
    header = ["symbol", *(headers[0][:2] if alike else ["date", "price"]), *headers[0][2:]]
    rows = (
        (line, [symbol, *cells])
        for part in table.blocks([c.index for block in blocks for c in block], first_row, width)
        for symbol, block in zip(symbols, blocks, strict=True)
        for line, *cells in zip(part.lines, *(part.columns[c.index] for c in block), strict=True)
        if any(cells)
    )
    return reshaped(table, header, rows, "series with their own dates")


def _filled_down(grid: Grid, column: Column, first_row: int) -> Grid:
    """A sheet may name a series only in its first row, or in a merged cell."""
    if column.kind not in ("text", "empty") or not column.cells[0]:
        return grid
    if 2 * sum(map(bool, column.cells)) <= len(column.cells):
        name = ""
        for row in filter(any, grid.rows[first_row:]):
            row[0] = name = row[0] or name
    return grid
