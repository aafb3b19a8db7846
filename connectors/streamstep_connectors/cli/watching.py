"""The command `watch`."""

import contextlib
import logging
import os
import re
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from streamstep_connectors.cli.flags import ConfigFile, with_reading, with_rules_later
from streamstep_connectors.cli.services import LogJson
from streamstep_connectors.cli.terminal import stop_event
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.logs import start_logging

if TYPE_CHECKING:
    from collections.abc import Callable

    from streamstep_connectors.config.file import Config
    from streamstep_connectors.config.rules import Rules
    from streamstep_connectors.watch.reloading import Plan
    from streamstep_connectors.watch.sources.source import Source

SOURCES = (
    "A file, a folder or a glob; - for standard input; an SQLite file; a postgresql://, ws:// or"
    " http:// address; PRESET:SYMBOL,SYMBOL; kafka:TOPIC;"
    " kafka-alerts:TOPIC; a name in the config's sources; or demo. By default, all of the config's."
)
STORE = (
    "The SQLite file that keeps all state, made if it is not there. By default, streamstep.db;"
    " but the demo alone keeps nothing."
)
SAID_AGAIN = 3600.0  # seconds before a file reader's log message may be repeated


@with_reading
@with_rules_later
def watch(
    reading: ReadOptions,
    make_rules: "Callable[[], Rules | None]",
    sources: Annotated[list[str] | None, Argument(help=SOURCES, metavar="SOURCE...")] = None,
    db: Annotated[Path | None, Option(help=STORE)] = None,
    port: Annotated[
        int, Option(min=0, max=65535, help="The page's port; 0 takes any that is free.")
    ] = 8750,
    host: Annotated[
        str, Option(help="The page's address. Any but loopback needs a token.")
    ] = "127.0.0.1",
    config: ConfigFile = None,
    log_json: LogJson = False,
) -> None:
    """Follow live prices here, keep and deliver their alerts, and show them on a page."""
    quiet = not logging.getLogger("streamstep_connectors").isEnabledFor(logging.INFO)
    start_logging(quiet=quiet, service=True, as_json=log_json)
    logging.getLogger("streamstep_connectors").handlers[0].addFilter(_Repeats())
    stop = stop_event()
    # A growing file is read in small pieces, where more threads would only cost memory.
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    from streamstep_connectors.watch.page.server import Address
    from streamstep_connectors.watch.service import Service

    if db is None and sources != ["demo"]:
        db = Path("streamstep.db")

    def make_plan() -> "Plan":
        return _plan(sources, reading, make_rules(), config, db)

    with contextlib.ExitStack() as stack:
        # The demo's symbols and settings must not be found by a later run on real prices.
        path = db or Path(stack.enter_context(tempfile.TemporaryDirectory()), "demo.db")
        Service(make_plan, config, Address(host, port), stop).run(path)


def _plan(
    sources: list[str] | None,
    reading: ReadOptions,
    rules: "Rules | None",
    config: Path | None,
    db: Path | None,
) -> "Plan":
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.config.rules import needs_time_order
    from streamstep_connectors.service.saving import check_outputs
    from streamstep_connectors.watch.reloading import Plan

    settings = load_config(config)
    if rules is None and settings.model_fields_set & type(settings.rules).model_fields.keys():
        rules = settings.rules  # from the environment
    if rules is None and sources == ["demo"]:
        from streamstep_connectors.watch.sources.demo import RULES

        rules = RULES
    if not (words := sources or list(settings.sources)):
        raise StreamstepError("give a SOURCE, such as a file, or demo; see streamstep watch --help")
    for word in words:
        check_outputs(word, config, db=db)
    by_time = needs_time_order(rules)
    opened = [_source(word, words, settings, reading, by_time) for word in words]
    keys = [source.key for source in opened]
    if twice := [source for source in opened if keys.count(source.key) > 1]:
        raise StreamstepError(f"source {twice[0].status.name} is given twice")
    for word, source in zip(words, opened, strict=True):
        source.made_of = source.depends_on(settings, by_time), settings.sources.get(word)
    return Plan(settings, rules, opened)


def _source(
    word: str, words: list[str], config: "Config", reading: ReadOptions, by_time: bool
) -> "Source":
    from streamstep_connectors.cli import brent
    from streamstep_connectors.cli.inputs import messages_for
    from streamstep_connectors.files.layouts.names import series_name
    from streamstep_connectors.files.reader import TickReader
    from streamstep_connectors.messages.batch import join
    from streamstep_connectors.watch.sources.demo import DemoSource
    from streamstep_connectors.watch.sources.naming import source_of

    if word == "demo" and word not in config.sources:
        logging.getLogger("streamstep_connectors.files").setLevel(logging.WARNING)
        return DemoSource(join(list(TickReader(brent.PATH, brent.READING))))

    def open_part(path: str, options: ReadOptions, limit: int | None) -> TickReader:
        messages = messages_for(config, options)
        return TickReader(path, options, by_time=by_time, limit=limit, messages=messages)

    # With several sources, a series without a name is named after its file, to keep them apart.
    name = word if list(map(series_name, words)).count(series_name(word)) > 1 else series_name(word)
    return source_of(word, config, reading, open_part, name if len(words) > 1 else None)


class _Repeats(logging.Filter):
    """Drops the repeated log messages of a file that is read again and again."""

    def __init__(self) -> None:
        super().__init__()
        self._said: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if ".files." not in record.name and ".text" not in record.name:
            return True
        record.msg, record.args = re.sub(r"^\S*[/\\]reply:", "a reply:", record.getMessage()), None
        words, now = re.sub(r"\d[\d,]*", "", record.msg), time.monotonic()
        self._said = {said: then for said, then in self._said.items() if now < then + SAID_AGAIN}
        return self._said.setdefault(words, now) == now
