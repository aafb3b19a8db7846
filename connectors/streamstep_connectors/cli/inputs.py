"""The files that a command is given: a reader for its input, and a check of its outputs."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.layouts.names import UNNAMED
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.several.listing import is_several
from streamstep_connectors.files.ticks.order import gather
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.database import is_database, is_postgres
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.saving import check_outputs

if TYPE_CHECKING:
    from streamstep_connectors.config.file import Config
    from streamstep_connectors.feeds.lines import MessageLines


def open_ticks(
    words: list[str],
    reading: ReadOptions,
    config: Path | None,
    *,
    growing: bool = False,
    by_time: bool = False,
    **outputs: Path | None,
) -> Reader:
    """A reader of the files, folders and globs, or of the database. It checks the outputs first."""
    for word in words:
        check_files(word, config, **outputs)
    if any(map(is_postgres, words)) or is_database(words[0]):
        from streamstep_connectors.databases.reader import DatabaseReader

        if len(words) > 1:
            raise StreamstepError("a database is read by itself; a query can join its tables")
        return DatabaseReader(words[0], reading)
    if reading.table or reading.query:
        raise StreamstepError("--table and --query need an SQLite file or a postgresql:// address")
    if any("://" in word for word in words):
        raise StreamstepError("the only addresses that can be read here begin with postgresql://")
    messages = None
    if config:
        from streamstep_connectors.config.file import load_config

        messages = messages_for(load_config(config), reading)

    def open_file(path: str, options: ReadOptions) -> TickReader:
        return TickReader(path, options, growing=growing, by_time=by_time, messages=messages)

    if len(words) == 1 and not is_several(words[0]):
        return open_file(words[0], reading)
    from streamstep_connectors.files.several.reader import SeveralFiles

    if "-" in words:
        raise StreamstepError("standard input is read by itself, and not among files")
    by_time = False  # they are merged by time anyway
    own = {os.path.realpath(path) for path in (config, *outputs.values()) if path}
    return SeveralFiles(words, reading, open_file, own)


def read_history(reader: Reader, purpose: str) -> TickBatch:
    """All its ticks, in order of time."""
    from streamstep_connectors.cli.terminal import with_progress

    if not len(ticks := gather(with_progress(reader), f"held for {purpose}")):
        raise StreamstepError("there are no ticks")
    if ticks.times.min() == NO_TIME:
        raise StreamstepError(f"{purpose} needs times, and the file has none; see --time-column")
    return ticks[np.argsort(ticks.times, kind="stable")]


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
