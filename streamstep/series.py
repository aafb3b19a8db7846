"""Turning what users hand over into arrays of floats, and checking plain arguments."""

import operator
from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Values: TypeAlias = ArrayLike | Iterable[float | None]
Choice = TypeVar("Choice", bound=str)

LARGEST = 1e140  # the square of a sum of such values still fits in a float


def as_floats(values: Values) -> Floats:
    """A contiguous one-dimensional array, in which missing values are NaN. It may share memory."""
    if isinstance(values, Iterator):
        values = list(values)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    array = np.asarray(values)
    if array.ndim != 1:
        found = f"shape {array.shape}" if array.ndim else type(values).__name__
        raise ValueError(f"values must be a one-dimensional series, not {found}")
    if array.dtype.kind in "OUS":
        return np.array([as_float(x, "values[{}]", i) for i, x in enumerate(array.tolist())])
    if array.dtype.kind not in "fiub":
        raise TypeError(f"values must be real numbers, not {array.dtype}")
    return np.ascontiguousarray(array, np.float64)


def as_finite_floats(values: Values) -> Floats:
    """As `as_floats`, but refuse gaps and values too large to square."""
    array = as_floats(values)
    if len(array) and not (array.min() >= -LARGEST and array.max() <= LARGEST):
        index = int(np.argmin(np.abs(array) <= LARGEST))
        raise unfit_value(f"values[{index}]", float(array[index]))
    return array


def unfit_value(place: str, value: object) -> ValueError:
    return ValueError(
        f"{place} is {value}; a fit needs finite numbers within ±{LARGEST:g}, so drop or fill it"
    )


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an int, or an error that names the argument and its range."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= number <= most:
        raise ValueError(f"{name} must be from {least:,} to {most:,}, not {number:,}")
    return number


def one_of(name: str, value: Choice, choices: tuple[Choice, ...]) -> Choice:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def is_null(value: object) -> bool:
    """None or pandas.NA, without importing pandas."""
    return value is None or type(value).__name__ == "NAType"


def as_float(value: Any, place: str, index: object) -> float:
    """One value as a float, NaN if it is missing. An error names it by `place.format(index)`."""
    try:
        return float(value)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        if is_null(value):
            return np.nan
        raise TypeError(f"{place.format(index)} is {value!r:.40}, which is not a number") from None
