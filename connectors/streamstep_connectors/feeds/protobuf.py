"""Protobuf records whose schemas are in a Schema Registry.

Between the schema's id and the body is the place of the message's type in its file: a count and so
many indices, as zigzag varints. A count of 0 means the first type.
"""

import base64
import importlib
import io
from typing import Any

from google.protobuf import descriptor_pool, json_format, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.message import DecodeError

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.feeds.registry import Registry, Source

WELL_KNOWN = "any descriptor duration empty field_mask struct timestamp wrappers"


class ProtobufParser:
    def __init__(self, settings: RegistrySettings) -> None:
        self._registry = Registry(settings, "Protobuf", _build)

    def __call__(self, value: bytes, headers: Any) -> Any:
        name, (pool, file, types), rest = self._registry.unframe(value, headers)
        body = io.BytesIO(rest)
        try:
            names = [file.package] if file.package else []
            for index in [_varint(body) for _ in range(_varint(body))] or [0]:
                names.append(types[index].name)
                types = types[index].nested_type
            kind = message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
            return json_format.MessageToDict(
                kind.FromString(body.read()),
                always_print_fields_with_no_presence=True,
                preserving_proto_field_name=True,
                descriptor_pool=pool,
            )
        except (DecodeError, json_format.Error, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"it does not fit Protobuf schema {name}: {error!r:.100}") from None


def _varint(body: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 35, 7):
        byte = body.read(1)[0]
        number |= (byte & 0x7F) << shift
        if byte < 0x80 and not number & 1:
            return number >> 1
        if byte < 0x80:
            break
    raise ValueError("a type's index is negative or too long")


def _build(sources: list[Source]) -> tuple[Any, Any, Any]:
    files = {file.name: file for file in _built_in()}
    for source in sources:
        file = files[source.name] = FileDescriptorProto.FromString(base64.b64decode(source.text))
        file.name = source.name
    pool = descriptor_pool.DescriptorPool()
    for each in files.values():
        pool.Add(each)
    pool.FindFileByName(file.name)
    return pool, file, file.message_type


def _built_in() -> list[FileDescriptorProto]:
    """The files that a schema may import without the registry listing them."""
    modules = (importlib.import_module(f"google.protobuf.{n}_pb2") for n in WELL_KNOWN.split())
    files = [FileDescriptorProto.FromString(each.DESCRIPTOR.serialized_pb) for each in modules]
    decimal = FileDescriptorProto(
        name="confluent/type/decimal.proto", package="confluent.type", syntax="proto3"
    )
    add_field, kinds = decimal.message_type.add(name="Decimal").field.add, FieldDescriptorProto
    add_field(name="value", number=1, type=kinds.TYPE_BYTES, label=kinds.LABEL_OPTIONAL)
    add_field(name="scale", number=3, type=kinds.TYPE_INT32, label=kinds.LABEL_OPTIONAL)
    return [*files, decimal, FileDescriptorProto(name="confluent/meta.proto")]
