"""From the words on the command line, and the config's `[sources]`, to sources."""

import hashlib
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import ValidationError

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.section import explain
from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.databases.polling import LOOKBACK
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.several.listing import is_several
from streamstep_connectors.service.database import is_database
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.sources.database import DatabaseSource
from streamstep_connectors.watch.sources.databento import DatabentoSource
from streamstep_connectors.watch.sources.file_opening import OpenTicks
from streamstep_connectors.watch.sources.files import FileSource
from streamstep_connectors.watch.sources.folder import FolderSource, OpenPart
from streamstep_connectors.watch.sources.oanda import OandaSource
from streamstep_connectors.watch.sources.pipe import PipeSource
from streamstep_connectors.watch.sources.poll import PollSource
from streamstep_connectors.watch.sources.poll_presets import POLL_PRESETS, PollPreset
from streamstep_connectors.watch.sources.socket import SocketSource
from streamstep_connectors.watch.sources.socket_presets import SOCKET_PRESETS, SocketPreset
from streamstep_connectors.watch.sources.source import Source

LIVE_PRESETS = sorted([*SOCKET_PRESETS, *POLL_PRESETS, "oanda", "databento"])
SOCKET_TIMEOUT = 60.0  # seconds, of a feed that has no preset


def source_of(
    word: str, config: Config, reading: ReadOptions, open_part: OpenPart, unnamed: str | None = None
) -> Source:
    """`unnamed` is the symbol for a file that names none, if that is not to be "price"."""

    def opener(name: str | None = None) -> OpenTicks:
        options = replace(reading, unnamed=name) if name else reading
        return lambda path, limit: open_part(path, options, limit)

    scheme, colon, rest = word.partition(":")
    if given := config.sources.get(word):
        reading = replace(reading, **given.reading())
        if given.files:
            return FolderSource(word, given.files, reading, open_part)
        if given.database:
            address = given.database.get_secret_value()
            return DatabaseSource(word, address, reading, given.every, given.lookback)
        return _feed(word, given, config, opener())
    will_be_one = Path(word).suffix in (".db", ".sqlite", ".sqlite3") and not Path(word).exists()
    if is_database(word) or (will_be_one and not (colon or is_several(word))):
        return DatabaseSource(None, word, reading, None, LOOKBACK)
    if colon and scheme in ("kafka", "kafka-alerts"):
        from streamstep_connectors.watch.sources.kafka import KafkaSource

        of_alerts = scheme == "kafka-alerts"
        usual = config.kafka.alerts_topic if of_alerts else config.kafka.ticks_topic
        return KafkaSource(config, rest or usual, of_alerts)
    try:
        if colon and scheme in LIVE_PRESETS:
            return _feed(
                word,
                SourceSettings(preset=scheme, symbols=list(filter(None, rest.split(",")))),
                config,
                opener(),
            )
        if rest.startswith("//"):
            given = SourceSettings.model_validate({"url": word, "symbols": reading.symbol or []})
            # The rest of an address may hold a key.
            name = f"{urlsplit(word).hostname} #{hashlib.sha256(word.encode()).hexdigest()[:6]}"
            return _feed(name, given, config, opener())
    except ValidationError as error:
        raise StreamstepError(f"source {scheme}: {explain(error)}") from None
    path = Path(word)
    if word == "-" or path.is_fifo():
        return PipeSource(word, opener())
    if is_several(word):
        return FolderSource(word, [word], reading, open_part)
    if not path.exists() and (
        word in LIVE_PRESETS or (colon and scheme.isalpha() and len(scheme) > 1)
    ):
        forms = "a file, an address, or PRESET:SYMBOL,SYMBOL"
        raise StreamstepError(f"{scheme}: give {forms} with one of {', '.join(LIVE_PRESETS)}")
    return FileSource(path, opener(unnamed), reading.encoding)


def _feed(name: str, given: SourceSettings, config: Config, open_ticks: OpenTicks) -> Source:
    if given.preset and given.preset not in LIVE_PRESETS:
        raise StreamstepError(f"sources.{name}.preset: must be one of {', '.join(LIVE_PRESETS)}")
    if given.preset == "databento":
        return DatabentoSource(name, given)
    url = given.url.get_secret_value() if given.url else ""
    is_socket = given.preset in SOCKET_PRESETS if given.preset else url.startswith("ws")
    if url and is_socket != url.startswith("ws"):
        raise StreamstepError(
            f"sources.{name}.url: must begin with {'ws' if is_socket else 'http'}"
        )
    polled = POLL_PRESETS.get(given.preset or "", PollPreset(""))
    feed = given.messages or (config.messages if "messages" in config.model_fields_set else None)
    if given.preset and not given.messages:
        feed = FeedSettings.model_validate({"preset": given.preset} | polled.messages)
    if feed and feed.format != "json":
        raise StreamstepError(f"source {name}: only a Kafka topic can be in {feed.format}")
    if is_socket:
        preset = SOCKET_PRESETS.get(given.preset or "", SocketPreset("", timeout=SOCKET_TIMEOUT))
        return SocketSource(name, given, feed or FeedSettings(), preset)
    if given.preset == "oanda":
        return OandaSource(name, given, feed or FeedSettings())
    return PollSource(name, given, feed, polled, open_ticks)
