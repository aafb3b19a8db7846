"""Opening a consumer or a producer with the library that `kafka.client` names."""

from typing import Any

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.client import Consumer, Producer
from streamstep_connectors.service.errors import missing_extra


def open_consumer(settings: KafkaSettings, group: str | None) -> Consumer:
    consumer: Consumer = _library(settings).Consumer(settings, group)
    return consumer


def open_producer(settings: KafkaSettings, transactional_id: str | None = None) -> Producer:
    producer: Producer = _library(settings).Producer(settings, transactional_id)
    return producer


def _library(settings: KafkaSettings) -> Any:
    if settings.client == "kafka-python":
        from streamstep_connectors.kafka.clients import python_client

        return python_client
    try:
        from streamstep_connectors.kafka.clients import confluent_client
    except ImportError:
        raise missing_extra('client = "confluent"', "confluent") from None
    return confluent_client
