"""Turning the ticks that users hand a panel into rows of floats, with their members' names."""

from collections import Counter
from collections.abc import Hashable, Iterator
from numbers import Integral
from typing import Any

import numpy as np

from streamstep.series import Floats, as_float, as_floats

Named = tuple[list[Hashable] | None, Floats]  # no names are given where the place counts


def row_of(x: Any) -> Named:
    """Of a mapping, a pandas Series or a vector."""
    if not hasattr(x, "items"):
        return None, as_floats(x)[np.newaxis]
    items = list(x.items())
    prices = [as_float(price, "the price of {!r:.60}", name) for name, price in items]
    return _checked([name for name, _ in items]), np.array([prices], np.float64)


def rows_of(matrix: Any) -> Named:
    """Of a pandas or polars frame, or of a matrix with a row for each tick."""
    if hasattr(matrix, "columns"):
        names = _checked(list(matrix.columns))
        columns = [(name, matrix[name].to_numpy()) for name in matrix.columns]
        return names, _stacked(columns, len(matrix))
    array = np.asanyarray(list(matrix) if isinstance(matrix, Iterator) else matrix)
    if array.ndim != 2:
        wanted = "a frame, or have a row for each tick and a column for each member"
        raise ValueError(f"the matrix must be {wanted}; its shape is {array.shape}")
    if type(array) is np.ndarray and array.dtype.kind in "fiub":
        return None, np.ascontiguousarray(array, np.float64)
    return None, _stacked(list(enumerate(array.T)), len(array))


def _stacked(columns: list[tuple[Any, Any]], n_rows: int) -> Floats:
    rows = np.empty((n_rows, len(columns)))
    for place, (name, column) in enumerate(columns):
        try:
            rows[:, place] = as_floats(column)
        except TypeError as error:
            raise TypeError(f"column {name!r:.60}: {error}") from None
    return rows


def _checked(names: list[Any]) -> list[Hashable]:
    plain = [name if type(name) is str else _plain(name) for name in names]
    if len(set(plain)) < len(plain):
        raise ValueError(f"the member {Counter(plain).most_common(1)[0][0]!r:.60} is there twice")
    return plain


def _plain(name: Any) -> Hashable:
    """As built-in types, which a snapshot can hold."""
    if isinstance(name, tuple):
        return tuple(map(_plain, name))
    if isinstance(name, str):
        return str.__str__(name)
    if isinstance(name, Integral) and abs(int(name)) < 2**63:
        return int(name)
    wanted = "text, a whole number or a tuple of those"
    raise TypeError(f"a member's name must be {wanted}, not {name!r:.60}")
