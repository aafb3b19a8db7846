import pytest
from confluent_kafka import KafkaError, KafkaException

from streamstep_connectors.kafka.client import FencedError
from streamstep_connectors.kafka.confluent_client import _translated


def test_a_fencing_that_the_library_wraps_in_a_system_error_is_still_a_fencing():
    with pytest.raises(FencedError), _translated():
        raise SystemError from KafkaException(KafkaError(KafkaError._FENCED))
    with pytest.raises(SystemError), _translated():
        raise SystemError from MemoryError()
