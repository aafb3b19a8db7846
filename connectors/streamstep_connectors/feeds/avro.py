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
        name, schema, rest = self._registry.unframe(value, headers)
        body = io.BytesIO(rest)
        try:
            content = fastavro.schemaless_reader(body, schema, None)["value"]  # type: ignore[call-overload,index]
        except Exception as error:  # damaged bytes raise nearly anything
            raise ValueError(f"it does not fit Avro schema {name}: {error!r:.100}") from None
        if body.read(1):
            raise ValueError(f"it is longer than Avro schema {name} allows")
        return content


def _build(sources: list[Source]) -> Any:
    """Parse the last schema, wrapped as the only field of a record.

    The encoding is the same, and fastavro keeps the referenced schemas only for a record.
    """
    named: dict[str, Any] = {}
    *others, own = (
        json.loads(s.text, object_hook=lambda p: _dated(_undefaulted(p))) for s in sources
    )
    for other in others:
        fastavro.parse_schema(other, named)
    fields = [{"name": "value", "type": own}]
    return fastavro.parse_schema({"type": "record", "name": "streamstep_", "fields": fields}, named)


def _undefaulted(part: dict[str, Any]) -> dict[str, Any]:
    """Registries accept invalid defaults, and reading by the schema of the writer needs none."""
    return {key: value for key, value in part.items() if key != "default"}


def _dated(part: dict[str, Any]) -> dict[str, Any]:
    """Add a time's `logicalType`, which Debezium gives only through `connect.name`."""
    logical = _LOGICAL_TYPES.get(TIME_UNITS.get(str(part.get("connect.name")), ""))
    return {"logicalType": logical, **part} if logical and part["type"] in ("int", "long") else part
