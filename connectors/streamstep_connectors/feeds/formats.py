"""The decoder for each `messages.format`."""

from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds.decode import Decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.service.errors import missing_extra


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
