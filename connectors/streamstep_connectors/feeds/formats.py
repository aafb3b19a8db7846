"""The decoder for each `messages.format`."""

import logging
import time
from typing import Any

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds.decode import Decoded, Decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.service.errors import RetriableError, missing_extra

log = logging.getLogger(__name__)

PAUSE = 5.0  # seconds between tries of a registry


def make_decoder(feed: FeedSettings, registry: RegistrySettings, fields: Fields) -> Decoder:
    if feed.format == "json":
        return Decoder(feed, fields)
    try:
        if feed.format == "avro":
            from streamstep_connectors.feeds.avro import AvroParser

            return Decoder(feed, fields, AvroParser(registry))
        from streamstep_connectors.feeds.protobuf import ProtobufParser
    except ImportError:
        raise missing_extra(feed.format.title(), feed.format) from None
    return Decoder(feed, fields, ProtobufParser(registry))


def decode_patiently(decoder: Decoder, records: list[Any]) -> Decoded:
    """Wait for a registry that is down, as Spark would not: it gives a task only four tries."""
    while True:
        try:
            return decoder.decode(records)
        except RetriableError as error:
            log.warning("%s; trying again", error)
            time.sleep(PAUSE)
