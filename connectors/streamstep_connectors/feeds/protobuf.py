"""Protobuf records whose schemas are in a Schema Registry.

Between the schema's id and the body is the place of the message's type in its file: a count and so
many indices, as zigzag varints. A count of 0 means the first type.
"""

import base64
import importlib
import io
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pool, json_format, message_factory, text_format
from google.protobuf.descriptor_pb2 import (
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)
from google.protobuf.message import DecodeError

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.feeds.registry import Registry, Source

WELL_KNOWN = "any descriptor duration empty field_mask struct timestamp wrappers"
# The option with which Confluent's tools describe a field.
_META = """
name: "confluent/meta.proto" package: "confluent" dependency: "google/protobuf/descriptor.proto"
message_type {
  name: "Meta"
  field { name: "doc" number: 1 type: TYPE_STRING label: LABEL_OPTIONAL }
  field { name: "params" number: 2 type_name: ".confluent.Pair" label: LABEL_REPEATED }
  field { name: "tags" number: 3 type: TYPE_STRING label: LABEL_REPEATED }
}
message_type {
  name: "Pair"
  field { name: "key" number: 1 type: TYPE_STRING label: LABEL_OPTIONAL }
  field { name: "value" number: 2 type: TYPE_STRING label: LABEL_OPTIONAL }
}
extension {
  name: "field_meta" number: 1088 type_name: ".confluent.Meta" label: LABEL_OPTIONAL
  extendee: ".google.protobuf.FieldOptions"
}
"""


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
        if re.fullmatch(r"[\w+/=]+", source.text):
            file = FileDescriptorProto.FromString(base64.b64decode(source.text))
        else:
            file = _compiled(source.text, files.values())
        files[source.name], file.name = file, source.name
    pool = descriptor_pool.DescriptorPool()
    for each in files.values():
        pool.Add(each)
    pool.FindFileByName(file.name)
    return pool, file, file.message_type


def _compiled(text: str, known: Iterable[FileDescriptorProto]) -> FileDescriptorProto:
    """Some registries give a schema only as its source."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "own.proto").write_text(text, "utf-8")
        Path(folder, "known").write_bytes(FileDescriptorSet(file=known).SerializeToString())
        flags = ["-I.", "--descriptor_set_in=known", "--descriptor_set_out=out", "own.proto"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *flags]
        if (done := subprocess.run(command, cwd=folder, capture_output=True, text=True)).returncode:
            raise ValueError(done.stderr.strip())
        return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[0]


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
    return [*files, decimal, text_format.Parse(_META, FileDescriptorProto())]
