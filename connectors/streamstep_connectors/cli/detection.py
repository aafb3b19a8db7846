"""The commands `detect` and `demo`."""

import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Exit, Option

from streamstep_connectors.cli.flags import (
    ConfigFile,
    Inputs,
    Output,
    Picture,
    with_reading,
    with_rules,
)
from streamstep_connectors.files.options import ReadOptions

if TYPE_CHECKING:
    from streamstep_connectors.config.rules import Rules

log = logging.getLogger(__name__)

Style = Annotated[
    Literal["table", "json", "csv"] | None,
    Option("--format", help="By default, a table on a terminal and JSON Lines otherwise."),
]
Report = Annotated[Path | None, Option(help="Write a page with zoomable charts: .html.")]


@with_reading
@with_rules
def detect(
    files: Inputs,
    reading: ReadOptions,
    rules: "Rules | None",
    style: Style = None,
    output: Output = None,
    plot: Picture = None,
    report: Report = None,
    state: Annotated[Path | None, Option(help="Resume from this file, and save to it.")] = None,
    notify: Annotated[bool, Option("--notify", help="Deliver to the config's targets.")] = False,
    config: ConfigFile = None,
) -> None:
    """Follow the prices in files, a database or a pipe, and print an alert for each break."""
    _follow(files, reading, rules, style, plot, report, state, notify, config, output)


def demo(
    style: Annotated[
        Literal["table", "json", "csv"], Option("--format", help="How to print the alerts.")
    ] = "table",
    plot: Picture = None,
    report: Report = None,
) -> None:
    """Find the breaks in 32 years of daily Brent oil prices. Needs no network."""
    from streamstep_connectors.cli import brent

    log.info("%s", brent.DESCRIPTION)
    logging.getLogger("streamstep_connectors.files").setLevel(logging.WARNING)
    _follow([brent.PATH], brent.READING, brent.RULES, style, plot, report)
    log.info("to see it live on a page, run `make live`, or `streamstep watch demo`")


def _follow(
    files: list[str],
    reading: ReadOptions,
    rules: "Rules | None",
    style: str | None,
    plot: Path | None,
    report: Path | None,
    state: Path | None = None,
    notify: bool = False,
    config: Path | None = None,
    output: Path | None = None,
) -> None:
    from streamstep_connectors.cli.inputs import open_ticks
    from streamstep_connectors.cli.run import Run
    from streamstep_connectors.config.rules import needs_time_order
    from streamstep_connectors.display.recording import Recording
    from streamstep_connectors.files.resuming.resume import StateFile
    from streamstep_connectors.monitor.book import Book
    from streamstep_connectors.notify.receipts import Receipts
    from streamstep_connectors.service.locking import locked

    outputs = {"output": output, "plot": plot, "report": report, "state": state}
    how = {"growing": state is not None, "by_time": needs_time_order(rules)}
    reader = open_ticks(files, reading, config, **how, **outputs)  # type: ignore[arg-type]
    recording = Recording(plot, report)
    style = style or ("table" if sys.stdout.isatty() else None if output else "json")
    with locked(state, "detect") if state else contextlib.nullcontext():
        saved = StateFile(state, rules, reader) if state else None
        senders, receipts = None, Receipts(state if notify else None)
        if notify:
            from streamstep_connectors.config.file import load_config
            from streamstep_connectors.notify.local import Senders

            senders = Senders(load_config(config), saved.deliveries if saved else {}, receipts)
        run = Run(saved.book if saved else Book(rules), style, output, recording, saved, senders)
        if number := run.follow(reader):
            raise Exit(128 + number)
        receipts.clear()
