from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError, KafkaException
from kafka.record import MemoryRecords, MemoryRecordsBuilder

from streamstep_connectors.kafka.clients import confluent_client
from streamstep_connectors.kafka.clients.client import FencedError
from streamstep_connectors.kafka.clients.confluent_client import _translated
from streamstep_connectors.kafka.clients.python_client import translated
from streamstep_connectors.service.errors import StreamstepError


def test_a_fencing_that_the_library_wraps_in_a_system_error_is_still_a_fencing():
    with pytest.raises(FencedError), _translated():
        raise SystemError from KafkaException(KafkaError(KafkaError._FENCED))
    with pytest.raises(SystemError), _translated():
        raise SystemError from MemoryError()


WORKER = "streamstep " + "0a" * 16


@pytest.mark.parametrize("beyond", [b"", b"7f", b"\xa0\x91U"])
@pytest.mark.parametrize(
    ("written", "read"), [(WORKER, WORKER), ("streamstep-start",) * 2, ("a tool's", ""), ("", "")]
)
def test_what_lies_in_memory_beyond_a_commits_metadata_is_left_out(written, read, beyond):
    class Committed:
        offset, error = 7, None
        metadata = property(lambda _: (written.encode() + beyond).decode())

    consumer = confluent_client.Consumer.__new__(confluent_client.Consumer)
    consumer._topic, consumer._timeout = "ticks", 5.0
    consumer._consumer = SimpleNamespace(committed=lambda *_: [Committed()])
    assert consumer.committed(0) == (7, read)


def test_a_topic_in_lz4_names_the_extra_if_that_library_is_missing(monkeypatch):
    builder = MemoryRecordsBuilder(magic=2, compression_type=3, batch_size=2**16)
    builder.append(0, b"gold", b"2000" * 100)
    builder.close()
    monkeypatch.setattr("kafka.codec.lz4", None)
    with pytest.raises(StreamstepError, match="needs the lz4 extra"), translated():
        list(MemoryRecords(bytes(builder.buffer())).next_batch())
