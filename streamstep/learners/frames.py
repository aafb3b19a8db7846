"""The rows and columns of a pandas or polars frame, without importing either."""

from datetime import date
from typing import Any

from streamstep.series import is_null, is_number

Row = dict[Any, Any]


def columns_of(frame: Any, kept: list[Any]) -> dict[Any, list[Any]]:
    """Those of numbers or dates, and those named in `kept`. One missing cell decides nothing."""
    columns = {name: list(map(or_none, frame[name].to_list())) for name in frame.columns}
    return {name: cells for name, cells in columns.items() if name in kept or _is_usable(cells)}


def or_none(cell: Any) -> Any:
    """None for each kind of missing cell."""
    return None if is_null(cell) or cell != cell else cell


def rows_of(columns: dict[Any, list[Any]], count: int) -> list[Row]:
    return [{name: cells[k] for name, cells in columns.items()} for k in range(count)]


def frame_like(frame: Any, rows: list[Row]) -> Any:
    if hasattr(frame, "index"):
        return type(frame)(rows, index=frame.index)
    return type(frame)(rows, infer_schema_length=None)


def _is_usable(cells: list[Any]) -> bool:
    first = next((cell for cell in cells if cell is not None), 0)
    return is_number(first) or isinstance(first, date)
