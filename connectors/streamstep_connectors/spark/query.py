"""The streaming query from the ticks topic to the alerts and the dead letters."""

import json
import os
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import pyspark
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.feeds.formats import decode_patiently, make_decoder
from streamstep_connectors.feeds.records import LARGEST_RECORD, Fields
from streamstep_connectors.messages.batch import rows_of
from streamstep_connectors.monitor.book import NAMES_A_SERIES
from streamstep_connectors.monitor.joint.stages import JointStages
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.spark.frames import alert_messages


def _headers(record: Any) -> list[tuple[str, bytes]]:
    return [] if record[5] is None else [(each["key"], each["value"]) for each in record[5]]


CONNECTOR = f"org.apache.spark:spark-sql-kafka-0-10_2.13:{pyspark.__version__}"
RECORDS_A_BATCH = 5_000_000
TICKS = "symbol string, micros long, price double, partition int, offset long, place long"
LETTERS = "topic string, key binary, value binary, headers array<struct<key:string,value:binary>>"
FIELDS = Fields(itemgetter(0), itemgetter(1), itemgetter(2), itemgetter(3), _headers)


def build(spark: SparkSession, config: Config, dead_letters: DeadLetters) -> DataFrame:
    """The alerts and dead letters, in the columns of Spark's Kafka sink."""
    kafka, feed, registry = (
        config.kafka,
        config.messages,
        config.registry.for_topic(config.kafka.ticks_topic),
    )
    series = set(JointStages(config).series)
    source = spark.readStream.format("kafka").options(**_connection(kafka))
    source = source.options(subscribe=kafka.ticks_topic, startingOffsets=kafka.start)
    source = source.option("kafka.isolation.level", "read_committed")
    source = source.options(includeHeaders=True, failOnDataLoss=config.spark.fail_on_data_loss)
    records = source.option("maxOffsetsPerTrigger", RECORDS_A_BATCH).load()
    records = records.select(
        "value", "key", "offset", sql.unix_millis("timestamp"), "partition", "headers"
    )

    def ticks(frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        decoder = make_decoder(feed, registry, FIELDS)
        for frame in frames:
            batch, rows, *_ = decode_patiently(decoder, list(frame.itertuples(index=False)))
            taken = np.delete(np.arange(len(batch)), rows_of(batch, series))
            batch, rows = batch[taken], rows[taken]
            if not len(batch):  # Arrow cannot tell the types of empty columns
                continue
            yield frame.iloc[rows][["partition", "offset"]].assign(
                symbol=[batch.symbols[code] for code in batch.codes],
                micros=batch.times,
                price=batch.prices,
                place=range(len(batch)),
                **({"contract": batch.contracts} if feed.contract else {}),
            )

    def faults(frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        decoder = make_decoder(feed, registry, FIELDS)
        for frame in frames:
            rows = list(frame.itertuples(index=False))
            decoded = decode_patiently(decoder, rows)
            clashes = decoded.rows[rows_of(decoded.ticks, series)].tolist()
            reasons = dict.fromkeys(clashes, f"its symbol {NAMES_A_SERIES}") | dict(decoded.faults)
            for row, reason in reasons.items():
                dead_letter = dead_letters.of(
                    rows[row], FIELDS, kafka.ticks_topic, rows[row][4], reason
                )
                headers = [{"key": key, "value": value} for key, value in dead_letter.headers or []]
                columns = {
                    "topic": dead_letter.topic,
                    "key": dead_letter.key,
                    "value": dead_letter.value,
                }
                yield pd.DataFrame([columns | {"headers": headers}])

    order = [sql.col(name) for name in ("partition", "offset", "place")]
    decoded = records.mapInPandas(ticks, TICKS + ", contract string" * bool(feed.contract))
    contract = sql.col("contract") if feed.contract else None
    alerts = alert_messages(decoded, sql.col("micros"), order, config.rules, order[0], contract)
    encoded = (sql.col(name).cast("binary") for name in ("key", "value"))
    alerts = alerts.select(sql.lit(kafka.alerts_topic).alias("topic"), *encoded)
    return alerts.unionByName(records.mapInPandas(faults, LETTERS), allowMissingColumns=True)


def _connection(kafka: KafkaSettings) -> dict[str, str]:
    """Spark hides the value of any option that mentions a password."""
    options = {"bootstrap.servers": kafka.brokers, "security.protocol": kafka.security_protocol}
    if kafka.uses_sasl and not kafka.sasl_mechanism.startswith(("PLAIN", "SCRAM")):
        raise StreamstepError(
            f"the Spark job logs in by PLAIN or SCRAM, not {kafka.sasl_mechanism}"
        )
    if kafka.password:
        module = "plain.Plain" if kafka.sasl_mechanism == "PLAIN" else "scram.Scram"
        secrets = kafka.username, kafka.password.get_secret_value()
        user, password = (json.dumps(text, ensure_ascii=False) for text in secrets)
        login = f"org.apache.kafka.common.security.{module}LoginModule"
        options["sasl.mechanism"] = kafka.sasl_mechanism
        options["sasl.jaas.config"] = f"{login} required username={user} password={password};"
    if kafka.key_file:
        raise StreamstepError("for Spark, put the key in kafka.cert_file, with the certificate")
    if kafka.key_password:
        options["ssl.key.password"] = kafka.key_password.get_secret_value()
    for store, file in (("truststore", kafka.ca_file), ("keystore", kafka.cert_file)):
        if file:
            options |= {f"ssl.{store}.type": "PEM", f"ssl.{store}.location": str(file.resolve())}
    return {f"kafka.{name}": value for name, value in options.items()}


def run_query(config: Config, dead_letters: DeadLetters, checkpoint: str, once: bool) -> None:
    kafka = config.kafka
    builder = SparkSession.builder.appName(kafka.group)
    if not {"PYSPARK_SUBMIT_ARGS", "PYSPARK_GATEWAY_PORT"} & os.environ.keys():
        builder = builder.config("spark.jars.packages", CONNECTOR)  # nobody else has named jars
    sink = build(builder.getOrCreate(), config, dead_letters).writeStream.format("kafka")
    sink = sink.options(**_connection(kafka), checkpointLocation=checkpoint)
    sink = sink.option("kafka.max.request.size", LARGEST_RECORD)
    (sink.trigger(availableNow=True) if once else sink).start().awaitTermination()
