"""Parquet files."""

from collections.abc import Iterator
from typing import IO

from streamstep_connectors.files.grids.table import BLOCK, SAMPLE, Block, Table
from streamstep_connectors.service.errors import StreamstepError


class ParquetTable(Table):
    def __init__(self, file: str | IO[bytes]) -> None:
        import polars as pl

        try:
            scan = pl.scan_parquet(file, glob=False)
            schema = scan.collect_schema()
            names = [n for n, kind in schema.items() if not (kind.is_nested() or kind == pl.Binary)]
            texts = (pl.nth(schema.names().index(name)).cast(pl.String) for name in names)
            self._scan = scan.select(text.fill_null("") for text in texts)
            self.sample = [names, *map(list, self._scan.head(SAMPLE).collect().rows())]
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise _damaged(error) from None

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        import polars as pl

        row = 1
        while True:
            try:
                frame = self._scan.slice(row - 1, BLOCK).select(pl.nth(columns)).collect()
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                raise _damaged(error) from None
            if frame.is_empty():
                return
            yield Block(dict(zip(columns, frame, strict=True)), range(row, row + frame.height))
            row += frame.height


def _damaged(error: BaseException) -> StreamstepError:
    return StreamstepError(f"it is not a readable Parquet file: {str(error).splitlines()[0]}")
