"""Schema Registry: which schema a record names, and that schema with those it refers to."""

import json
import re
import uuid
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import quote, urlencode

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import RetriableError, StreamstepError

Schema = TypeVar("Schema")

TIMEOUT = 10.0
MOST_SCHEMAS, MOST_REFERENCES = 10_000, 100
ID_HEADER = "__value_schema_id"
NO_SUCH = (40401, 40402, 40403)  # the registry's codes for an unknown subject, version and schema


class Source(NamedTuple):
    name: str  # by which another schema refers to it
    text: str


class Registry(Generic[Schema]):
    """Raises ValueError for a bad record, and RetriableError while the registry is down.

    `build` is given the referenced schemas first and the record's own last. A schema that is
    missing is asked for again each time, since it may be registered later.
    """

    def __init__(
        self, settings: RegistrySettings, kind: str, build: Callable[[list[Source]], Schema]
    ) -> None:
        if settings.url is None:
            raise StreamstepError(f"reading {kind} needs registry.url")
        self._url, self._ca_file = settings.url.get_secret_value().rstrip("/"), settings.ca_file
        web.trusting(self._ca_file)
        password = settings.password.get_secret_value() if settings.password else ""
        self._headers = web.basic(settings.username, password) if settings.username else {}
        if settings.token:
            self._headers["Authorization"] = f"Bearer {settings.token.get_secret_value()}"
        self._kind, self._build = kind, build
        self._subject = settings.subject
        self._context = "".join(re.findall(r"^:\.[^:]*:", settings.subject or ""))
        self._schemas: dict[str, Schema | str] = {}  # or why it cannot be used

    def unframe(self, value: bytes, headers: Any) -> tuple[str, Schema, bytes]:
        """The schema's id, the schema, and all that follows the id."""
        framed = (dict(headers or ()).get(ID_HEADER) or b"") + value
        if len(framed) >= 17 and len(framed) > len(value) and framed[0] == 1:
            path, rest = f"guids/{uuid.UUID(bytes=framed[1:17])}", framed[17:]
        elif len(framed) >= 5 and framed[0] == 0 and framed[1] <= 127:
            path, rest = f"ids/{int.from_bytes(framed[1:5])}", framed[5:]
        else:
            raise ValueError("it does not begin with Schema Registry's framing")
        name = path.partition("/")[2]
        if path not in self._schemas:
            if len(self._schemas) >= MOST_SCHEMAS:
                self._schemas.clear()
            self._schemas[path] = self._load(f"/schemas/{path}", name)
        if isinstance(schema := self._schemas[path], str):
            raise ValueError(f"the registry has no usable {self._kind} schema {name}: {schema}")
        return name, schema, rest

    def _load(self, path: str, name: str) -> Schema | str:
        sources: list[Source] = []
        self._collect(path, name, sources, set())
        try:
            return self._build(sources)
        except Exception as error:  # the libraries raise nearly anything
            return f"{error!r:.150}"

    def _collect(self, path: str, name: str, sources: list[Source], seen: set[str]) -> None:
        seen.add(path)
        if len(seen) > MOST_REFERENCES:
            raise ValueError(f"its schema refers to over {MOST_REFERENCES} others")
        text, references = self._get(path, name)
        for other, place in references:
            if place not in seen:
                self._collect(place, other, sources, seen)
        sources.append(Source(name, text))

    def ask(self, path: str, query: dict[str, str]) -> web.Reply:
        url = self._url + path + ("?" + urlencode(query) if query else "")
        try:
            return web.request(url, None, self._headers, TIMEOUT, self._ca_file)
        except web.UnreachableError as error:
            raise RetriableError(f"the schema registry does not answer: {error}") from None

    def _path_of(self, reference: dict[str, Any]) -> str:
        subject = self._context * (not reference["subject"].startswith(":.")) + reference["subject"]
        return f"/subjects/{quote(subject, safe='')}/versions/{int(reference['version'])}"

    def _get(self, path: str, name: str) -> tuple[str, list[tuple[str, str]]]:
        """A schema's text, and the name and path of each that it refers to."""
        query = {"deleted": "true"} if path.startswith("/subjects/") else {}
        query |= {"subject": self._subject} if self._subject and "/ids/" in path else {}
        query |= {"format": "serialized"} if self._kind == "Protobuf" else {}
        reply = self.ask(path, query)
        if reply.status == 500 and query.pop("format", ""):  # Karapace, if there are references
            reply = self.ask(path, query)
        # Retry without the subject, which the producer may name differently. Not within a schema
        # context, since the same id means another schema outside it.
        if reply.status == 404 and not self._context and query.pop("subject", ""):
            reply = self.ask(path, query)
        if web.is_transient(reply.status):
            raise RetriableError(f"the schema registry answers {reply.status}")
        if reply.status == 404 and any(b"%d" % code in reply.body for code in NO_SUCH):
            raise ValueError(
                f"the registry has no usable {self._kind} schema {name}: it is missing"
            )
        if reply.status != 200:
            raise StreamstepError(f"the schema registry answers {reply.status}; check [registry]")
        try:
            found = json.loads(reply.body)
            references = [(r["name"], self._path_of(r)) for r in found.get("references") or []]
            return found["schema"], references
        except (ValueError, LookupError, TypeError, AttributeError):
            raise StreamstepError(
                "registry.url does not answer as a schema registry does"
            ) from None
