"""Avro and Protobuf, with a local server that answers as a Schema Registry does."""

import base64
import io
import json
import struct
import uuid
from operator import itemgetter

import fastavro
import pytest
from google.protobuf import descriptor_pb2, text_format

from streamstep_connectors import StreamstepError
from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds import formats
from streamstep_connectors.feeds.formats import make_decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.service.errors import RetriableError

FRAME, GUID = b"\0\0\0\0\7", uuid.UUID(int=99)
MISSING = 404, {}, b'{"error_code":40403}'
DAY = 19_737 * 86_400 * 10**6


def record(name, **types):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in types.items()],
    }


def found(schema, **references):
    listed = [{"name": name, "subject": s, "version": 2} for name, s in references.items()]
    text = schema if isinstance(schema, str) else json.dumps(schema)
    return 200, {}, json.dumps({"schema": text, "references": listed}).encode()


def avro(schema, content):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema, content)
    return body.getvalue()


def reader(server, format="avro", registry=(), **feed):
    settings = RegistrySettings(url=server.url, **dict(registry))
    fields = Fields(*map(itemgetter, range(5)))
    decoder = make_decoder(FeedSettings(format=format, **feed), settings, fields)

    def read(value, headers=None):
        batch, _, faults, *_ = decoder.decode([(value, b"KEY", 0, 0, headers)])
        return faults[0][1] if faults else (*batch.symbols, *batch.times, *batch.prices)

    return read


PLAIN = record("T", price="double")
BODY = avro(PLAIN, {"price": 12.5})
TICK = "KEY", 0, 12.5


def test_a_missing_schema_is_asked_for_again_and_a_found_one_is_not(server):
    server.answers["/schemas/ids/7"] = [MISSING, found(PLAIN)]
    read = reader(server)
    assert "schema 7: it is missing" in read(FRAME + BODY)
    assert read(FRAME + BODY) == read(FRAME + BODY) == TICK
    assert len(server.calls) == 2


@pytest.mark.parametrize(
    ("status", "error"),
    [(408, RetriableError), (429, RetriableError), (502, RetriableError), (401, StreamstepError)],
)
def test_a_failing_registry_makes_no_dead_letter(server, status, error):
    server.answers["/schemas/ids/7"] = [(status, {}, b"")]
    with pytest.raises(error, match=f"answers {status}"):
        reader(server)(FRAME + BODY)


@pytest.mark.parametrize(
    ("header", "path"), [(FRAME, "/schemas/ids/7"), (b"\1" + GUID.bytes, f"/schemas/guids/{GUID}")]
)
def test_the_id_may_be_in_a_header(server, header, path):
    server.answers[path] = [found(PLAIN)]
    assert reader(server)(BODY, [("other", None), ("__value_schema_id", header)]) == TICK


def test_a_private_authority_and_a_token(tls_server, certificates):
    tls_server.answers["/schemas/ids/7"] = [found(PLAIN)]
    with pytest.raises(RetriableError, match="TLS: the certificate is not trusted"):
        reader(tls_server)(FRAME + BODY)
    registry = {"ca_file": certificates / "ca.pem", "token": "hush"}
    assert reader(tls_server, registry=registry)(FRAME + BODY) == TICK
    assert tls_server.calls[0].headers["Authorization"] == "Bearer hush"


def test_debeziums_avro_with_a_reference_a_date_and_a_variable_scale(server):
    decimal = record("Decimal", scale="int", value="bytes")
    date = {"type": "int", "connect.name": "io.debezium.time.Date"}
    server.answers["/schemas/ids/7"] = [
        found(record("T", price="Decimal", time=date), Decimal="a/b")
    ]
    server.answers["/subjects/a%2Fb/versions/2?deleted=true"] = [found(decimal)]
    row = {"price": {"scale": 2, "value": (-1250).to_bytes(2, signed=True)}, "time": 19_737}
    body = avro(record("T", price=decimal, time="int"), row)
    assert reader(server)(FRAME + body) == ("KEY", DAY, -12.5)


def serialized(text):
    file = text_format.Parse(f'syntax: "proto3" {text}', descriptor_pb2.FileDescriptorProto())
    return base64.b64encode(file.SerializeToString()).decode()


@pytest.fixture
def protobuf(server):
    venue = 'package: "v" message_type {name: "Id" field {name: "code" number: 1 type: 9 label: 1}}'
    ticks = """
        package: "p"
        dependency: ["venue.proto", "google/protobuf/timestamp.proto"]
        dependency: ["confluent/type/decimal.proto"]
        message_type {name: "Plain" field {name: "price" number: 1 type: 1 label: 1}}
        message_type {name: "Outer" nested_type {
            name: "Trade"
            field {name: "the_id" number: 1 type_name: ".v.Id" label: 1}
            field {name: "time" number: 2 type_name: ".google.protobuf.Timestamp" label: 1}
            field {name: "price" number: 3 type_name: ".confluent.type.Decimal" label: 1}
        }}"""
    main = found(serialized(ticks), **{"venue.proto": "venue"})
    server.answers["/schemas/ids/7?format=serialized"] = [main]
    server.answers["/subjects/venue/versions/2?deleted=true&format=serialized"] = [
        found(serialized(venue))
    ]
    return reader(server, "protobuf", symbol="the_id.code")


TRADE = bytes.fromhex("0a030a01581202083c1a080a0204e210041802")  # X, at 60 s, for 12.50


def test_protobuf(protobuf):
    assert protobuf(FRAME + b"\4\2\0" + TRADE) == ("X", 60e6, 12.5)
    assert protobuf(TRADE, [("__value_schema_id", FRAME + b"\4\2\0")]) == ("X", 60e6, 12.5)
    assert protobuf(FRAME + b"\0") == ("KEY", 0, 0)  # a price of 0 is not written


@pytest.mark.parametrize("rest", [b"", b"\1", b"\2\x10", b"\xfe\xff\xff\x7f", b"\0\x09\1"])
def test_damaged_protobuf_is_a_fault(protobuf, rest):
    assert "does not fit Protobuf schema 7" in protobuf(FRAME + rest)


def test_a_union_of_references_with_a_default_that_is_not_valid(server):
    trade, quote = record("Trade", price="double", venue="string"), record("Quote", bid="double")
    body = avro([quote, trade], {"price": 12.5, "venue": "x"})
    trade["fields"][1]["default"] = None
    server.answers["/schemas/ids/7"] = [found(["Quote", "Trade"], Quote="q", Trade="t")]
    for subject, schema in ("q", quote), ("t", trade):
        server.answers[f"/subjects/{subject}/versions/2?deleted=true"] = [found(schema)]
    assert reader(server)(FRAME + body) == TICK


def test_an_id_is_asked_for_in_its_subjects_context(server):
    server.answers["/schemas/ids/7"] = [found(record("Other", size="double"))]
    server.answers["/subjects/%3A.eu%3At/versions/2?deleted=true"] = [found(PLAIN)]
    server.answers["/schemas/ids/7?subject=%3A.eu%3Aticks"] = [found(["T"], T="t")]
    assert reader(server, registry={"subject": ":.eu:ticks"})(FRAME + b"\0" + BODY) == TICK


def test_an_id_that_the_topics_subject_lacks_is_asked_for_without_it(server):
    server.answers = {
        "/schemas/ids/7?subject=ticks-value": [MISSING],
        "/schemas/ids/7": [found(PLAIN)],
    }
    subject = RegistrySettings().for_topic("ticks").subject
    assert reader(server, registry={"subject": subject})(FRAME + BODY) == TICK


@pytest.mark.parametrize("first", [None, (500, {}, b"")], ids=["Redpanda", "Karapace"])
def test_a_protobuf_schema_that_comes_only_as_its_source(server, first):
    own = """syntax = "proto3"; import "money.proto"; import "confluent/meta.proto";
        message T { Money last = 1 [(confluent.field_meta) = {doc: "x"}]; }"""
    answers = {
        "/schemas/ids/7?": found(own, **{"money.proto": "m"}),
        "/subjects/m/versions/2?deleted=true&": found(
            'syntax = "proto3"; message Money { double price = 1; }'
        ),
    }
    for path, answer in answers.items():
        server.answers |= {path + "format=serialized": [first or answer], path[:-1]: [answer]}
    body = b"\0\x0a\x09\x09" + struct.pack("<d", 12.5)
    assert reader(server, "protobuf", price="last.price")(FRAME + body) == TICK


def test_spark_waits_for_a_registry_that_is_down(server, monkeypatch):
    monkeypatch.setattr(formats, "PAUSE", 0)
    server.answers["/schemas/ids/7"] = [*[(503, {}, b"")] * 5, found(PLAIN)]
    settings, fields = RegistrySettings(url=server.url), Fields(*map(itemgetter, range(5)))
    decoder = make_decoder(FeedSettings(format="avro"), settings, fields)
    decoded = formats.decode_patiently(decoder, [(FRAME + BODY, b"KEY", 0, 0, None)])
    assert decoded.ticks.prices.tolist() == [12.5]
