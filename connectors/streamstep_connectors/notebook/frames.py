"""A pandas or polars Series or DataFrame as ticks, and results in the same library."""

import warnings
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from streamstep.series import as_floats
from streamstep.times import as_instants
from streamstep_connectors.files.layouts import names, symbol_columns, time_columns
from streamstep_connectors.files.layouts.price_columns import likely_prices
from streamstep_connectors.files.layouts.shape import Column
from streamstep_connectors.messages.batch import TickBatch, encode, join
from streamstep_connectors.messages.instants import NO_TIME, from_epoch
from streamstep_connectors.messages.symbols import contract_name
from streamstep_connectors.service.errors import StreamstepError

Names = str | list[str] | None


@dataclass(frozen=True)
class Origin:
    """The library that data came in, and the zone of its times. `zone` is None for naive ones."""

    library: str
    zone: Any = "UTC"

    def convert(self, frame: pl.DataFrame) -> Any:
        times = [name for name, kind in frame.schema.items() if kind == pl.Datetime]
        naive = frame.with_columns(pl.col(times).dt.replace_time_zone(None))
        if self.library == "polars":
            return (
                frame.with_columns(pl.col(times).dt.convert_time_zone(self.zone))
                if self.zone
                else naive
            )
        import pandas as pd

        result = pd.DataFrame(
            {c.name: c.to_list() if c.dtype.is_nested() else c.to_numpy() for c in naive}
        )
        for name in times if self.zone else ():
            result[name] = result[name].dt.tz_localize("UTC").dt.tz_convert(self.zone)
        return result


def as_ticks(
    data: Any, time: str | None, symbol: Names, price: Names, contract: str | None
) -> tuple[TickBatch, Origin]:
    """Oldest first, without missing prices."""
    library = type(data).__module__.partition(".")[0]
    columns = _columns(data, library)
    kinds = {name: _kind(cells) for name, cells in columns.items()}
    given = (*_listed(time), *_listed(symbol), *_listed(price), *_listed(contract))
    for name in given:
        if name not in columns:
            raise StreamstepError(f"there is no column {name!r}, only {list(columns)}")
    free = [name for name in columns if name not in given]
    time = time or _only([name for name in free if kinds[name] == "date"], "time")
    time = time or _only([n for n in free if _holds_epochs(n, columns[n], kinds[n])], "time")
    free = [name for name in free if name != time]
    keys = _listed(symbol) or _symbol([name for name in free if kinds[name] == "text"], columns)
    prices = _listed(price) or _prices(
        [name for name in free if kinds[name] == "number"], bool(keys)
    )

    n = len(columns[prices[0]])
    times, zone = np.full(n, NO_TIME), None
    if time:
        times, zone = _times(time, columns[time], kinds[time])
    cells = zip(*(columns[key].to_list() for key in keys), strict=True)
    labels, codes = encode(
        "" if any(map(_is_missing, r)) else " / ".join(map(str, r)) for r in cells
    )
    named = np.ones(n, bool)
    if "" in labels:
        named = codes != labels.index("")
        warnings.warn(f"left out {n - named.sum():,} rows with no symbol", stacklevel=3)
        labels[labels.index("")] = names.UNNAMED
    if time and not keys:
        _refuse_numbered_series(
            times, {n: columns[n] for n in free if n not in prices and kinds[n] == "number"}
        )
    contracts = None
    if contract:
        if len(prices) > 1:
            raise StreamstepError("contract= goes with one column of prices; give price=")
        contracts = np.array(list(map(_contract, columns[contract].to_list())), object)
    parts = []
    for name in prices:
        symbols = [label + f" / {name}" * (len(prices) > 1) for label in labels] or [name]
        which = codes if keys else np.zeros(n, np.int32)
        ticks = TickBatch(symbols, which, times, as_floats(columns[name]), None, contracts)
        parts.append(
            ticks[named & np.isfinite(ticks.prices) & ((times != NO_TIME) | (time is None))]
        )
    ticks = join(parts)
    return ticks[np.argsort(ticks.times, kind="stable")], Origin(library, zone)


def _is_missing(cell: Any) -> bool:
    """Whether a cell is blank, or is a missing value of pandas or polars."""
    return (
        not cell.strip() if isinstance(cell, str) else str(cell) in ("None", "nan", "NaT", "<NA>")
    )


def _contract(cell: Any) -> str:
    return "" if _is_missing(cell) else contract_name(cell)


def _holds_epochs(name: str, cells: Any, kind: str) -> bool:
    if kind != "number" or not time_columns.is_called_time(_header(name, kind)):
        return False
    numbers = as_floats(cells)
    return bool(np.isfinite(numbers).any()) and time_columns.is_epoch(float(np.nanmedian(numbers)))


def _columns(data: Any, library: str) -> dict[str, Any]:
    """By their names as text. The levels of a pandas index count too, unless they count rows."""
    if library not in ("pandas", "polars") or type(data).__name__ not in ("Series", "DataFrame"):
        raise TypeError(f"data must be a pandas or polars Series or DataFrame, not {type(data)}")
    if type(data).__name__ == "Series":
        data = data.to_frame(names.UNNAMED if data.name in (None, "") else data.name)
    if library == "polars":
        return data.to_dict()  # type: ignore[no-any-return]
    levels = (data.index.get_level_values(k) for k in range(data.index.nlevels))
    pairs = [(each.name or f"index {k}", each) for k, each in enumerate(levels)]
    pairs = [(name, level) for name, level in pairs if _is_no_count(name, level)]
    pairs += data.items()
    columns = {" ".join(map(str, n)) if isinstance(n, tuple) else str(n): c for n, c in pairs}
    if len(columns) < len(pairs):
        raise StreamstepError(f"two columns have one name, among {[name for name, _ in pairs]}")
    return columns


def _is_no_count(name: Any, level: Any) -> bool:
    return _kind(level) != "number" or _holds_epochs(str(name), level, "number")


def _kind(cells: Any) -> str:
    if str(cells.dtype).startswith("period"):
        return "date"
    present = cells.drop_nulls() if isinstance(cells, pl.Series) else cells.dropna()
    first = next(iter(present), None)
    if isinstance(first, date):
        return "date"
    if isinstance(first, str):
        return "text"
    is_number = isinstance(first, Real | Decimal) and not isinstance(first, bool)
    return "number" if is_number or str(cells.dtype).lower().startswith("float") else "other"


def _times(name: str, cells: Any, kind: str) -> tuple[Any, Any]:
    if _holds_epochs("time", cells, kind):
        epochs = cells.to_list()
        return np.array([NO_TIME if _is_missing(x) else from_epoch(x) for x in epochs]), "UTC"
    if kind != "date":
        raise StreamstepError(f"column {name!r} holds no dates or datetimes; convert it first")
    if str(cells.dtype).startswith("period"):
        cells = getattr(cells, "dt", cells).to_timestamp()
    zone = getattr(cells.dtype, "tz", None) or getattr(cells.dtype, "time_zone", None)
    return as_instants(cells, len(cells)), zone


def _symbol(texts: list[str], columns: dict[str, Any]) -> list[str]:
    for name in texts:
        cells = columns[name].to_list()
        if len(set(cells)) > max(len(cells) / 2, 1):
            raise StreamstepError(
                f"column {name!r} is text that seldom repeats: convert it to datetimes, drop it,"
                " or give symbol="
            )
    called = symbol_columns.by_header([_header(name, "text") for name in texts])
    others = [n for n in texts if n not in _names(called) and len(set(columns[n].to_list())) > 1]
    return _listed(_only(_names(called) + others or texts[:1], "symbol"))


def _refuse_numbered_series(times: Any, numbers: dict[str, Any]) -> None:
    repeated = len(np.unique(times)) < (1 - symbol_columns.REPEATING) * len(times)
    for name, column in numbers.items() if repeated else ():
        cells = column.to_list()
        if len(set(zip(times, cells, strict=True))) == len(cells) >= 2 * len(set(cells)):
            raise StreamstepError(
                f"times repeat for each {name!r}; if that is the symbol, give symbol="
            )


def _prices(numbers: list[str], is_long: bool) -> list[str]:
    """The one that is plainly the price; or else each is a series."""
    ranks = {name: names.price_rank(_header(name, "number")) for name in numbers}
    best = [name for name in numbers if ranks[name] == max(ranks.values())]
    if not numbers:
        raise StreamstepError("no column holds numbers")
    if ranks[best[0]] >= names.WHOLE_NAME or is_long:
        others = likely_prices([_header(name, "number") for name in numbers if not ranks[name]])
        if others and len(best) == 1 and not is_long:
            warnings.warn(f"left out {_names(others)}; price= takes a list", stacklevel=4)
        return _listed(_only(best, "price"))
    bars = any(names.mentions(_header(name, "number"), "open|high|low|volume") for name in numbers)
    return best if bars and ranks[best[0]] else numbers


def _only(candidates: list[str], role: str) -> str | None:
    if len(candidates) > 1:
        raise StreamstepError(f"which of {candidates} is the {role}? Give {role}=")
    return candidates[0] if candidates else None


def _header(name: str, kind: Any) -> Column:
    return Column(0, [name], kind, [])


def _names(columns: list[Column]) -> list[str]:
    return [column.names[0] for column in columns]


def _listed(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else list(given or [])
