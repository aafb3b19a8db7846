"""The files that a command is given: a reader for its input, and a check of its outputs."""

from pathlib import Path

from streamstep_connectors.files.names import UNNAMED
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.service.saving import check_outputs


def open_ticks(
    file: str,
    reading: ReadOptions,
    config: Path | None,
    *,
    growing: bool = False,
    by_time: bool = False,
) -> TickReader:
    """JSON is read by the config's `[messages]`, if it has them and no flag speaks of columns."""
    messages = None
    by_columns = reading.price_column or reading.time_column or reading.symbol_column
    of_times = reading.timezone or reading.time_format or reading.date_order
    if config and not (by_columns or of_times or reading.wide or reading.contract_column):
        from streamstep_connectors.config.file import load_config
        from streamstep_connectors.feeds.lines import MessageLines

        settings = load_config(config)
        if "messages" in settings.model_fields_set and settings.messages.format == "json":
            # A path to the symbol that leads nowhere must not merge all symbols into one.
            unnamed = UNNAMED if settings.messages.symbol == ["symbol"] else None
            messages = MessageLines(settings.messages, reading.symbol or unnamed)
    return TickReader(file, reading, growing=growing, by_time=by_time, messages=messages)


def check_files(file: str, config: Path | None, **outputs: Path | None) -> None:
    """The outputs are named by their flags."""
    check_outputs(file, config, **outputs)
    if output := outputs.get("output"):
        from streamstep_connectors.files.output import check_output

        check_output(output)
