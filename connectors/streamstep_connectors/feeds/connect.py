"""How Kafka Connect and Debezium write decimals and times."""

import base64
from decimal import Decimal
from typing import Any

TIME_UNITS = {
    "io.debezium.time.Date": "date",
    "io.debezium.time.Timestamp": "ms",
    "io.debezium.time.MicroTimestamp": "us",
    "io.debezium.time.NanoTimestamp": "ns",
    "org.apache.kafka.connect.data.Date": "date",
    "org.apache.kafka.connect.data.Timestamp": "ms",
}
MOST_DAYS = 100_000  # without a schema, a smaller time is in days since 1970, not seconds
LONGEST_DECIMAL = 64  # bytes


def decimal(unscaled: str | bytes, scale: int | str) -> float:
    """A big-endian whole number, which JSON has in base64, with `scale` digits after the point."""
    data = unscaled if isinstance(unscaled, bytes) else base64.b64decode(unscaled, validate=True)
    if len(data) > LONGEST_DECIMAL:
        raise ValueError("it is too long")
    return float(Decimal(int.from_bytes(data, "big", signed=True)).scaleb(-int(scale)))


def declared(schema: Any, price_name: str, time_names: list[str]) -> tuple[Any, str | None]:
    """The scale of the price and the unit of the time, as far as a message's schema gives them."""
    fields: dict[str, dict[str, Any]] = {}
    _gather(schema, {price_name, *time_names}, fields)
    parameters = fields.get(price_name, {}).get("parameters")
    time = next((fields[name] for name in time_names if name in fields), {})
    scale = parameters.get("scale") if isinstance(parameters, dict) else None
    return scale, TIME_UNITS.get(str(time.get("name")))


def _gather(schema: Any, names: set[str], fields: dict[str, dict[str, Any]]) -> None:
    if isinstance(schema, dict):
        if isinstance(name := schema.get("field"), str) and name in names:
            fields.setdefault(name, schema)
        for field in schema["fields"] if isinstance(schema.get("fields"), list) else []:
            _gather(field, names, fields)
