"""The reader for the file that a command is given."""

from pathlib import Path

from streamstep_connectors.files.columns import UNNAMED
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader


def open_ticks(
    file: str, reading: ReadOptions, config: Path | None, *, growing: bool = False
) -> TickReader:
    """JSON is read by the config's `[messages]`, if it has them and no flag names a column."""
    messages = None
    by_columns = reading.price_column or reading.time_column or reading.symbol_column
    if config and not (by_columns or reading.wide):
        from streamstep_connectors.config.file import load_config
        from streamstep_connectors.feeds.lines import MessageLines

        settings = load_config(config)
        if "messages" in settings.model_fields_set and settings.messages.format == "json":
            messages = MessageLines(settings.messages, reading.symbol or UNNAMED)
    return TickReader(file, reading, growing=growing, messages=messages)
