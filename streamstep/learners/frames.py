"""The rows and columns of a pandas or polars frame, without importing either."""

from datetime import date
from numbers import Real
from typing import Any

Row = dict[Any, Any]


def columns_of(frame: Any, kept: list[Any]) -> dict[Any, list[Any]]:
    """Those of numbers or dates, and those named in `kept`. One missing cell decides nothing."""
    columns = {
        name: [None if _is_missing(cell) else cell for cell in frame[name].to_list()]
        for name in frame.columns
    }
    return {name: cells for name, cells in columns.items() if name in kept or _is_usable(cells)}


def rows_of(columns: dict[Any, list[Any]], count: int) -> list[Row]:
    return [{name: cells[k] for name, cells in columns.items()} for k in range(count)]


def frame_like(frame: Any, rows: list[Row]) -> Any:
    if hasattr(frame, "index"):
        return type(frame)(rows, index=frame.index)
    return type(frame)(rows, infer_schema_length=None)


def _is_usable(cells: list[Any]) -> bool:
    present = (cell for cell in cells if cell is not None)
    return isinstance(next(present, 0), Real | date)


def _is_missing(cell: Any) -> bool:
    return type(cell).__name__ == "NAType" or cell != cell
