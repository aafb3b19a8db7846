"""Ticks and alerts as polars frames, with real times in UTC."""

from collections.abc import Sequence

import polars as pl

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME

TIME = pl.Datetime("us", "UTC")
_SIZES = ["before", "after", "change", "change_percent"]
_TYPES: dict[str, pl.DataType | type[pl.DataType]] = {
    **dict.fromkeys(["schema_version", "began_index", "detected_index", "decimals"], pl.Int64),
    **dict.fromkeys(["began_at", "detected_at"], TIME),
    **dict.fromkeys([*_SIZES, "score", "price"], pl.Float64),
    "steps": pl.List(pl.Struct({"index": pl.Int64, "time": TIME, "level": pl.Float64})),
    "previous": pl.Struct({"before": pl.Float64, "after": pl.Float64}),
    "members": pl.List(pl.Struct({"symbol": pl.String} | dict.fromkeys(_SIZES, pl.Float64))),
}


def ticks_frame(batch: TickBatch) -> pl.DataFrame:
    times = pl.Series(batch.times).replace(NO_TIME, None).cast(TIME)
    symbols = pl.Series(batch.symbols, dtype=pl.String).gather(batch.codes)
    columns = {"symbol": symbols, "time": times, "price": pl.Series(batch.prices)}
    if batch.contracts is not None:
        columns["contract"] = pl.Series(batch.contracts.tolist(), dtype=pl.String).replace("", None)
    return pl.DataFrame(columns)


def alerts_frame(alerts: Sequence[Alert], columns: Sequence[str]) -> pl.DataFrame:
    schema = {name: _TYPES.get(name, pl.String) for name in columns}
    return pl.DataFrame([alert.model_dump() for alert in alerts], schema=schema)
