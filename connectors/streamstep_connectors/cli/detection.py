"""The commands `detect` and `demo`."""

import contextlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Exit, Option

from streamstep_connectors.cli.flags import ConfigFile, File, Picture, with_reading, with_rules
from streamstep_connectors.cli.terminal import Interruptions, with_progress
from streamstep_connectors.files.options import ReadOptions

if TYPE_CHECKING:
    from streamstep_connectors.cli.printing import AlertPrinter
    from streamstep_connectors.cli.table import EpisodeTable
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
    file: File,
    reading: ReadOptions,
    rules: "Rules | None",
    style: Style = None,
    plot: Picture = None,
    report: Report = None,
    state: Annotated[Path | None, Option(help="Resume from this file, and save to it.")] = None,
    notify: Annotated[bool, Option("--notify", help="Deliver to the config's targets.")] = False,
    config: ConfigFile = None,
) -> None:
    """Follow the prices in a file or a pipe, and print an alert for each break."""
    _follow(file, reading, rules, style, plot, report, state, notify, config)


def demo(style: Style = "table", plot: Picture = None, report: Report = None) -> None:
    """Find the breaks in 32 years of daily Brent oil prices. Needs no network."""
    from streamstep_connectors.cli import brent

    log.info("%s", brent.DESCRIPTION)
    logging.getLogger("streamstep_connectors.files").setLevel(logging.WARNING)
    _follow(brent.PATH, brent.READING, brent.RULES, style, plot, report)


def _follow(
    file: str,
    reading: ReadOptions,
    rules: "Rules | None",
    style: str | None,
    plot: Path | None,
    report: Path | None,
    state: Path | None = None,
    notify: bool = False,
    config: Path | None = None,
) -> None:
    from streamstep_connectors.cli.notices import notices
    from streamstep_connectors.display.recording import Recording
    from streamstep_connectors.files.reader import TickReader
    from streamstep_connectors.files.resume import StateFile
    from streamstep_connectors.monitor import Monitor

    recording = Recording(plot, report)
    reader = TickReader(file, reading)
    saved = StateFile(state, rules) if state else None
    monitor = saved.monitor if saved else Monitor(rules)
    with contextlib.ExitStack() as cleanup:
        senders = None
        if notify:
            from streamstep_connectors.config.file import load_config
            from streamstep_connectors.notify.local import Senders

            senders = cleanup.enter_context(Senders(load_config(config).notify))
        style = style or ("table" if sys.stdout.isatty() else "json")
        asked = monitor.rules.monitor.follow_ups
        followed = asked or style == "table" or bool(plot or report)  # people see outcomes anyway
        printer = _printer(style, asked, live=reader.source.size is None)
        interruptions, consistent, n_breaks = Interruptions(), True, 0
        try:
            for batch in with_progress(reader):
                with interruptions.held_back():
                    consistent = False  # until the alerts are out, the state must not be saved
                    batch = saved.new_ticks(batch) if saved else batch
                    changes = monitor._process(batch, None, followed)
                    breaks = [alert._as_break() for alert in changes if not alert._is_follow_up]
                    alerts, n_breaks = changes if asked else breaks, n_breaks + len(breaks)
                    printer.print(changes if style == "table" else alerts)
                    consistent = True
                    if senders:
                        senders.send(alerts)
                    if saved and printer.up_to_date:
                        saved.save_if_cheap()
                    recording.add(batch, changes)
        except KeyboardInterrupt:
            pass
        finally:
            printer.close()
            if saved and consistent:
                saved.save()
        counts = monitor.counts | {"old": saved.n_old if saved else 0}
        extras = {"spikes": "spikes passed over", "late": "late ticks", "old": "ticks seen before"}
        more = "".join(
            f"; {words}: {counts[key]:,}" for key, words in extras.items() if counts[key]
        )
        log.info("alerts: %s%s", f"{n_breaks:,}", more)
        for level, notice in notices(monitor) if not interruptions.received else ():
            log.log(level, "%s", notice)
        recording.write(Path(reader.name).name, monitor)
    if interruptions.received:
        raise Exit(128 + interruptions.received)


def _printer(style: str, follow_ups: bool, live: bool) -> "EpisodeTable | AlertPrinter":
    if style == "table":
        from streamstep_connectors.cli.table import EpisodeTable

        return EpisodeTable(live)
    from streamstep_connectors.cli.printing import AlertPrinter

    return AlertPrinter(style == "csv", follow_ups)
