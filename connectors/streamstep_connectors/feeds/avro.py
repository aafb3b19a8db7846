"""Avro records whose schemas are in a Schema Registry."""

import io
import json
from typing import Any

import fastavro

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.feeds.connect import TIME_UNITS
from streamstep_connectors.feeds.registry import Registry, Source

_LOGICAL_TYPES = {"date": "date", "ms": "timestamp-millis", "us": "timestamp-micros"}


class AvroParser:
    def __init__(self, settings: RegistrySettings) -> None:
        self._registry = Registry(settings, "Avro", _build)

    def __call__(self, value: bytes, headers: Any) -> Any:
        name, (schema,), rest = self._registry.unframe(value, headers)
        body = io.BytesIO(rest)
        try:
            content = fastavro.schemaless_reader(body, schema, None)
        except Exception as error:  # damaged bytes raise nearly anything
            raise ValueError(f"it does not fit Avro schema {name}: {error!r:.100}") from None
        if body.read(1):
            raise ValueError(f"it is longer than Avro schema {name} allows")
        return content


def _build(sources: list[Source]) -> tuple[Any]:
    """In a tuple, since a schema may itself be text."""
    named: dict[str, Any] = {}
    parsed = [fastavro.parse_schema(json.loads(s.text, object_hook=_dated), named) for s in sources]
    return (parsed[-1],)


def _dated(part: dict[str, Any]) -> dict[str, Any]:
    """Debezium gives the unit of a time only in a name of its own."""
    logical = _LOGICAL_TYPES.get(TIME_UNITS.get(str(part.get("connect.name")), ""))
    return {"logicalType": logical, **part} if logical and part["type"] in ("int", "long") else part
