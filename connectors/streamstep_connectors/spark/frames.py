"""A DataFrame of ticks to a DataFrame of alerts, by way of a monitor for each symbol."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from streamstep.detection.settings import missing_times
from streamstep_connectors.config.rules import Rules, calendar_setting, columns_of
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.joint.stages import JointStages
from streamstep_connectors.spark.groups import JOINT, alerts_of_group

ALERT = (
    "schema_version int, id string, symbol string, kind string, direction string,"
    " began_at timestamp, detected_at timestamp, began_index long, detected_index long,"
    " before double, after double, change double, change_percent double, score double"
)
LATER_COLUMNS = {
    "status": "string",
    "episode_id": "string",
    "steps": "array<struct<index: long, time: timestamp, level: double>>",
    "previous": "struct<before: double, after: double>",
    "price": "double",
    "decimals": "int",
    "limit": "string",
    "group": "string",
    "members": "array<struct<symbol: string, before: double, after: double, change: double,"
    " change_percent: double>>",
    "part_of": "string",
}
MESSAGE = "key string, value string"


def detect_breaks(
    ticks: DataFrame,
    rules: Rules | None = None,
    *,
    order_by: Sequence[str] | None = None,
    contract: str | None = None,
) -> DataFrame:
    """The alerts of a streaming or batch DataFrame, with the columns of `Alert`.

    Those of follow-ups, early warnings, limits and groups are there only if the rules ask for them.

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
    contract
        The column that names the futures contract, so that a roll is no break.
    """
    if missing := {"symbol", "price", contract or "price"} - set(ticks.columns):
        raise ValueError(f"ticks has no column {min(missing)!r}; it has {ticks.columns}")
    if order_by is None:
        order_by = (
            ["partition", "offset"] if {"partition", "offset"} <= set(ticks.columns) else ["time"]
        )
    if not order_by or not set(order_by) <= set(ticks.columns):
        raise ValueError(f"ticks cannot be ordered by {list(order_by)}; give order_by")
    rules = rules or Rules()
    by_calendar = calendar_setting(rules.detector, *rules.symbols.values())
    if "time" not in ticks.columns and by_calendar:
        raise missing_times(by_calendar)
    if "time" not in ticks.columns and (why := JointStages(rules).needs_times):
        raise ValueError(f"{why}, but ticks has no column 'time'")
    micros = (
        sql.unix_micros(sql.col("time").cast("timestamp"))
        if "time" in ticks.columns
        else sql.lit(None)
    )
    keys = [sql.col(name) for name in order_by]
    source = keys[0] if order_by[0] == "partition" else sql.lit(0)
    if not ticks.isStreaming:
        keys.append(sql.monotonically_increasing_id())  # ties keep the source's order
    messages = alert_messages(
        ticks,
        sql.coalesce(micros, sql.lit(NO_TIME)),
        keys,
        rules,
        source,
        sql.col(contract) if contract else None,
    )
    columns = ALERT + "".join(
        f", `{name}` {LATER_COLUMNS[name]}" for name in columns_of(rules) if name in LATER_COLUMNS
    )
    return messages.select(sql.from_json("value", columns).alias("alert")).select("alert.*")


def alert_messages(
    ticks: DataFrame,
    micros: Column,
    keys: list[Column],
    rules: Rules,
    source: Column,
    contract: Column | None,
) -> DataFrame:
    """Each alert as a key and its JSON. `keys` put the ticks of each `source` in order.

    Spark allows one stateful step, so ticks that joint stages want go to a second group too.
    """
    order = [f"key{k}" for k in range(len(keys))]
    optional, stages = [], JointStages(rules)
    if contract is not None:
        optional.append(sql.coalesce(contract.cast("string"), sql.lit("")).alias("contract"))
    if stages:
        optional.append(source.cast("long").alias("source"))
    columns = ticks.select(
        sql.col("symbol").cast("string"),
        sql.col("price").try_cast("double"),
        micros.cast("long").alias("micros"),
        *(key.alias(name) for key, name in zip(keys, order, strict=True)),
        *optional,
    )
    symbol = sql.col("symbol")
    columns = columns.where(~symbol.isin("", JOINT) & (sql.abs("price") < float("inf")))
    if stages:
        joined = sql.lit(True) if stages.symbols is None else symbol.isin(sorted(stages.symbols))
        both = sql.when(joined, sql.array(symbol, sql.lit(JOINT))).otherwise(sql.array(symbol))
        columns = columns.withColumn("name", symbol).withColumn("symbol", sql.explode(both))
    groups, streaming = columns.groupBy("symbol"), ticks.isStreaming
    saved_rules = rules.model_dump_json()
    blank = state.dump_book(Book(rules), {})  # so that "now" is one moment for all symbols

    def process(rows: pd.DataFrame, book: Book) -> pd.DataFrame:
        book.rules = Rules.model_validate_json(saved_rules)
        alerts = alerts_of_group(rows.sort_values([*order, "price"]), book, streaming)
        messages = [(alert.symbol, alert.model_dump_json()) for alert in alerts]
        return pd.DataFrame(messages, columns=["key", "value"])

    def resume(_: Any, chunks: Iterator[pd.DataFrame], kept: Any) -> Iterator[pd.DataFrame]:
        book = state.load_book(bytes(kept.get[0]) if kept.exists else blank)[0]
        messages = process(pd.concat(chunks), book)  # a key's rows come in chunks, out of order
        kept.update((state.dump_book(book, {}),))
        yield messages

    if ticks.isStreaming:
        return groups.applyInPandasWithState(
            resume, MESSAGE, "monitor binary", "append", "NoTimeout"
        )
    return groups.applyInPandas(lambda rows: process(rows, state.load_book(blank)[0]), MESSAGE)
