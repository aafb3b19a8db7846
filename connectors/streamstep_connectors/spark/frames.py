"""A DataFrame of ticks to a DataFrame of alerts, by way of a monitor for each symbol."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from streamstep.detection.engine import NEEDS_TIMES
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor import Monitor, state

ALERT = (
    "schema_version int, id string, symbol string, kind string, direction string,"
    " began_at timestamp, detected_at timestamp, began_index long, detected_index long,"
    " before double, after double, change double, change_percent double, score double"
)
FOLLOW_UP = (
    ", status string, episode_id string,"
    " steps array<struct<index: long, time: timestamp, level: double>>,"
    " previous struct<before: double, after: double>"
)
MESSAGE = "key string, value string"


def detect_breaks(
    ticks: DataFrame, rules: Rules | None = None, *, order_by: Sequence[str] | None = None
) -> DataFrame:
    """The alerts of a streaming or batch DataFrame, with the columns of `Alert`.

    Those of follow-ups are there only if the rules ask for them.

    Parameters
    ----------
    ticks
        Has `symbol`, `price`, and maybe a timestamp `time`. Rows with no symbol or no finite price
        are left out.
    rules
        The settings. On a restart from a checkpoint, new ones apply from there on.
    order_by
        The columns that put a symbol's ticks in order: by default `partition` and `offset` if both
        are there, or else `time`. Spark keeps no order of its own, so make them unique.
    """
    if missing := {"symbol", "price"} - set(ticks.columns):
        raise ValueError(f"ticks has no column {min(missing)!r}; it has {ticks.columns}")
    if order_by is None:
        order_by = (
            ["partition", "offset"] if {"partition", "offset"} <= set(ticks.columns) else ["time"]
        )
    if not order_by or not set(order_by) <= set(ticks.columns):
        raise ValueError(f"ticks cannot be ordered by {list(order_by)}; give order_by")
    rules = rules or Rules()
    periods = [block.false_alarm_period for block in (rules.detector, *rules.symbols.values())]
    if "time" not in ticks.columns and any(isinstance(period, str) for period in periods):
        raise ValueError(NEEDS_TIMES)
    micros = (
        sql.unix_micros(sql.col("time").cast("timestamp"))
        if "time" in ticks.columns
        else sql.lit(None)
    )
    keys = [sql.col(name) for name in order_by]
    if not ticks.isStreaming:
        keys.append(sql.monotonically_increasing_id())  # ties keep the source's order
    messages = alert_messages(ticks, sql.coalesce(micros, sql.lit(NO_TIME)), keys, rules)
    columns = ALERT + FOLLOW_UP * rules.monitor.follow_ups
    return messages.select(sql.from_json("value", columns).alias("alert")).select("alert.*")


def alert_messages(ticks: DataFrame, micros: Column, keys: list[Column], rules: Rules) -> DataFrame:
    """Each alert as a key and its JSON."""
    order = [f"key{k}" for k in range(len(keys))]
    columns = ticks.select(
        sql.col("symbol").cast("string"),
        sql.col("price").try_cast("double"),
        micros.cast("long").alias("micros"),
        *(key.alias(name) for key, name in zip(keys, order, strict=True)),
    )
    usable = (sql.col("symbol") != "") & (sql.abs("price") < float("inf"))
    groups = columns.where(usable).groupBy("symbol")
    saved_rules = rules.model_dump_json()
    blank = state.dump_monitor(Monitor(rules), {})  # so that "now" is one moment for all symbols

    def process(rows: pd.DataFrame, monitor: Monitor) -> pd.DataFrame:
        monitor.rules = Rules.model_validate_json(saved_rules)
        rows = rows.sort_values([*order, "price"])
        symbol, codes = rows["symbol"].iloc[0], np.zeros(len(rows), np.int32)
        batch = TickBatch([symbol], codes, rows["micros"].to_numpy(), rows["price"].to_numpy())
        messages = [(symbol, alert.model_dump_json()) for alert in monitor.process(batch)]
        return pd.DataFrame(messages, columns=["key", "value"])

    def resume(_: Any, chunks: Iterator[pd.DataFrame], kept: Any) -> Iterator[pd.DataFrame]:
        monitor = state.load_monitor(bytes(kept.get[0]) if kept.exists else blank)[0]
        messages = process(pd.concat(chunks), monitor)  # a key's rows come in chunks, out of order
        kept.update((state.dump_monitor(monitor, {}),))
        yield messages

    if ticks.isStreaming:
        return groups.applyInPandasWithState(
            resume, MESSAGE, "monitor binary", "append", "NoTimeout"
        )
    return groups.applyInPandas(lambda rows: process(rows, state.load_monitor(blank)[0]), MESSAGE)
