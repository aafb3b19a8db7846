"""Avro records in Schema Registry framing: a zero byte, a 4-byte schema id, and the body."""

import io
import json
from typing import Any

import fastavro

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import RetriableError, StreamstepError

TIMEOUT = 10.0
MOST_SCHEMAS = 10_000


class AvroParser:
    """Raises ValueError for a bad record, but a registry that is down is waited for."""

    def __init__(self, registry: RegistrySettings) -> None:
        if registry.url is None:
            raise StreamstepError("reading Avro needs registry.url")
        self._url = registry.url.get_secret_value().rstrip("/")
        password = registry.password.get_secret_value() if registry.password else ""
        self._headers = web.basic(registry.username, password) if registry.username else {}
        self._schemas: dict[int, Any] = {}

    def __call__(self, value: bytes) -> Any:
        if len(value) < 5 or value[0] != 0 or value[1] > 127:
            raise ValueError("it does not begin with Schema Registry's framing")
        number = int.from_bytes(value[1:5])
        if number not in self._schemas:
            if len(self._schemas) >= MOST_SCHEMAS:
                self._schemas.clear()
            self._schemas[number] = self._fetch(number)
        if self._schemas[number] is None:
            raise ValueError(f"the registry has no usable Avro schema {number}")
        body = io.BytesIO(value[5:])
        try:
            content = fastavro.schemaless_reader(body, self._schemas[number], None)
        except Exception as error:  # damaged bytes raise nearly anything
            raise ValueError(f"it does not fit Avro schema {number}: {error!r:.100}") from None
        if body.read(1):
            raise ValueError(f"it is longer than Avro schema {number} allows")
        return content

    def _fetch(self, number: int) -> Any:
        try:
            reply = web.request(f"{self._url}/schemas/ids/{number}", None, self._headers, TIMEOUT)
        except web.UnreachableError as error:
            raise RetriableError(f"the schema registry does not answer: {error}") from None
        if reply.status == 429 or reply.status >= 500:
            raise RetriableError(f"the schema registry answers {reply.status}")
        if reply.status == 404 and b"40403" in reply.body:  # the registry's code for no such schema
            return None
        if reply.status != 200:
            raise StreamstepError(f"the schema registry answers {reply.status}; check [registry]")
        try:
            return fastavro.parse_schema(json.loads(json.loads(reply.body)["schema"]))
        except Exception:  # such as a Protobuf schema, or one that refers to others
            return None
