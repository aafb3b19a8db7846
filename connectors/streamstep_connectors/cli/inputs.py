"""The files that a command is given: a reader for its input, and a check of its outputs."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from streamstep_connectors.files.layouts.names import UNNAMED, series_name
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.ticks.order import gather
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.service.saving import check_outputs

if TYPE_CHECKING:
    from streamstep_connectors.config.file import Config
    from streamstep_connectors.feeds.lines import MessageLines


def open_ticks(
    file: str,
    reading: ReadOptions,
    config: Path | None,
    *,
    growing: bool = False,
    by_time: bool = False,
) -> TickReader:
    messages = None
    if config:
        from streamstep_connectors.config.file import load_config

        messages = messages_for(load_config(config), reading)
    return TickReader(file, reading, growing=growing, by_time=by_time, messages=messages)


def read_history(
    files: list[str],
    reading: ReadOptions,
    config: Path | None,
    purpose: str,
    **outputs: Path | None,
) -> TickBatch:
    """All their ticks, in order of time. Of several files that name no series, each is one."""
    from streamstep_connectors.cli.terminal import with_progress
    from streamstep_connectors.history.record import merged

    batches: list[TickBatch] = []
    for file in files:
        check_files(file, config, **outputs)
        options = replace(reading, unnamed=series_name(file)) if len(files) > 1 else reading
        reader = open_ticks(file, options, config)
        batches.append(gather(with_progress(reader), f"held for {purpose}", sum(map(len, batches))))
    return merged(batches, purpose)


def messages_for(settings: "Config", reading: ReadOptions) -> "MessageLines | None":
    """JSON is read by the config's `[messages]`, if it has them and no flag speaks of columns."""
    from streamstep_connectors.feeds.lines import MessageLines

    by_columns = reading.price_column or reading.time_column or reading.symbol_column
    of_times = reading.timezone or reading.time_format or reading.date_order
    if by_columns or of_times or reading.wide or reading.contract_column:
        return None
    if "messages" not in settings.model_fields_set or settings.messages.format != "json":
        return None
    # A path to the symbol that leads nowhere must not merge all symbols into one.
    unnamed = (reading.unnamed or UNNAMED) if settings.messages.symbol == ["symbol"] else None
    return MessageLines(settings.messages, reading.symbol or unnamed)


def check_files(file: str, config: Path | None, **outputs: Path | None) -> None:
    """The outputs are named by their flags."""
    check_outputs(file, config, **outputs)
    if output := outputs.get("output"):
        from streamstep_connectors.files.writing.output import check_output

        check_output(output)
