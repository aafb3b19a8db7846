"""The commands `digest`, `backtest`, `tune` and `groups`."""

import json
import logging
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from streamstep_connectors.cli.flags import ConfigFile, Inputs, with_reading, with_rules
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.errors import StreamstepError

if TYPE_CHECKING:
    from streamstep_connectors.config.file import Config
    from streamstep_connectors.config.rules import Rules
    from streamstep_connectors.history.digest import Entry
    from streamstep_connectors.history.record import Record

log = logging.getLogger(__name__)

Style = Annotated[
    Literal["table", "json"] | None,
    Option("--format", help="By default, a table on a terminal and JSON otherwise."),
]
Report = Annotated[Path | None, Option(help="Write a page: .html.")]


@with_reading
@with_rules
def digest(
    files: Inputs,
    reading: ReadOptions,
    rules: "Rules | None",
    period: Annotated[
        Literal["day", "week", "month"], Option(help="By the calendar, in the --timezone.")
    ] = "day",
    on: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], help="A day of the period; by default the last tick's."),
    ] = None,
    style: Style = None,
    report: Report = None,
    notify: Annotated[
        bool, Option("--notify", help="Send it to the config's targets that have a digest.")
    ] = False,
    config: ConfigFile = None,
) -> None:
    """Say what has happened to each symbol in a day, a week or a month, the most unusual first."""
    from streamstep_connectors.cli.inputs import open_ticks, read_history
    from streamstep_connectors.display.tables import print_tables, write_page
    from streamstep_connectors.files.ticks.order import zone_of
    from streamstep_connectors.history import digest_text
    from streamstep_connectors.history.digest import bounds, digest_of
    from streamstep_connectors.history.record import Record
    from streamstep_connectors.messages.instants import from_datetime, to_datetime

    settings, zone = _settings(config), zone_of(reading.timezone)
    if notify and not any(target.digest for target in settings.notify.targets.values()):
        raise StreamstepError("--notify needs --config with a target that has a digest")
    ticks = read_history(open_ticks(files, reading, config, report=report), "a digest")
    last = to_datetime(int(ticks.times[-1]))
    assert last
    try:
        start, stop = bounds(period, (on or last.astimezone(zone)).date(), zone)
        ticks = ticks[: int(ticks.times.searchsorted(from_datetime(stop)))]
        is_empty = not len(ticks) or ticks.times[-1] < from_datetime(start)
    except (OverflowError, ValueError):
        raise StreamstepError(f"that {period} is outside the years 1 to 9999; see --on") from None
    if is_empty:
        raise StreamstepError(f"there is no tick in the {period} from {start:%Y-%m-%d}")
    entries = digest_of(_checked(Record(ticks, rules or settings.rules), settings), period, start)
    title = f"The {period} {'of' if period == 'day' else 'from'} {start:%Y-%m-%d}"
    table = digest_text.as_table(title, entries, settings.wording())
    if report:
        write_page("Digest", [table], report)
    if _as_table(style):
        print_tables([table])
    elif style or not report:
        span = {"period_start": start.isoformat(), "period_end": stop.isoformat()}
        sys.stdout.writelines(f"{json.dumps(digest_text.as_row(e) | span)}\n" for e in entries)
    if notify:
        _send_digest(title, entries, settings)


def _send_digest(title: str, entries: list["Entry"], config: "Config") -> None:
    from streamstep_connectors.history.digest_text import as_message
    from streamstep_connectors.notify.resending import Resender

    sender = Resender(config)
    for name, target in config.notify.targets.items():
        if target.digest:
            message = as_message("", title, entries, target, config.wording(target))
            sender.send_digest(name, message._replace(id=json.dumps([title, message.lines])))
    if sender.n_left:
        raise StreamstepError(f"targets that have not taken the digest: {sender.n_left}")


@with_reading
@with_rules
def backtest(
    files: Inputs,
    reading: ReadOptions,
    rules: "Rules | None",
    style: Style = None,
    report: Report = None,
    config: ConfigFile = None,
) -> None:
    """Show what a config would have sent over a history, and what it would not. Sends nothing."""
    from streamstep_connectors.cli.inputs import open_ticks, read_history
    from streamstep_connectors.display.chart import by_symbol, charts_of
    from streamstep_connectors.display.report import write_report
    from streamstep_connectors.display.tables import print_tables
    from streamstep_connectors.files.ticks.order import zone_of
    from streamstep_connectors.history import backtest_text
    from streamstep_connectors.history.backtest import outcomes, sends_follow_ups
    from streamstep_connectors.history.missed import missed_moves
    from streamstep_connectors.history.record import Record

    settings = _settings(config)
    reader = open_ticks(files, reading, config, report=report)
    ticks = read_history(reader, "a back-test")
    record = _checked(Record(ticks, rules or settings.rules), settings)
    follow_ups, results = sends_follow_ups(settings, record.rules), outcomes(record, settings)
    log.info("follow-ups are %s; see follow_ups in [monitor]", "counted" if follow_ups else "off")
    months = backtest_text.months_of(ticks, results)
    missed = missed_moves(record, results, follow_ups)
    wording = settings.wording()._replace(zone=zone_of(reading.timezone))
    tables = backtest_text.as_tables(results, months, missed, wording)
    if report:
        charts = charts_of(ticks, by_symbol(record.alerts), record.book)
        write_report(charts, f"Back-test on {Path(reader.name).name}", report, tables)
    if _as_table(style):
        print_tables(tables)
    elif style or not report:
        print(json.dumps(backtest_text.as_json(results, months, missed)))


@with_reading
@with_rules
def tune(
    files: Inputs,
    reading: ReadOptions,
    rules: "Rules | None",
    alerts_per: Annotated[
        tuple[str, float],
        Option(metavar="UNIT N", help="Aim at N messages a day, month or year, to any one target."),
    ],
    config: ConfigFile = None,
) -> None:
    """Find the settings that would have sent so many messages, and print the config with them."""
    from streamstep_connectors.cli.inputs import open_ticks, read_history
    from streamstep_connectors.config.rewriting import rewritten
    from streamstep_connectors.history import tuning

    unit, rate = alerts_per
    if unit not in tuning.DAYS or not 0 < rate < 1e12:
        raise StreamstepError("--alerts-per takes day, month or year, and then a number above 0")
    settings, history = (
        _settings(config),
        read_history(open_ticks(files, reading, config), "tuning"),
    )
    tuned, remarks = tuning.Tuner(history, settings, rules or settings.rules, unit, rate).tune()
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    print(rewritten(config, settings.rules, tuned, remarks), end="")


@with_reading
def groups(
    files: Inputs,
    reading: ReadOptions,
    min_correlation: Annotated[
        float, Option(min=0.05, max=0.999, help="The least mean correlation within a group.")
    ] = 0.5,
    config: ConfigFile = None,
) -> None:
    """Find the symbols that have moved together, and print them as groups for a config."""
    from streamstep_connectors.cli.inputs import open_ticks, read_history
    from streamstep_connectors.history import grouping

    history = read_history(open_ticks(files, reading, config), "finding groups")
    proposals, alone = grouping.propose(history, min_correlation)
    if not proposals:
        log.info("no symbols have a correlation of %g; see --min-correlation", min_correlation)
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    print("\n".join(grouping.as_config(proposals, alone)).rstrip())


def _settings(path: Path | None) -> "Config":
    """The config with the environment over it; without a file, the defaults alone."""
    from streamstep_connectors.config.file import Config, load_config

    return load_config(path) if path else Config.model_construct()


def _checked(record: "Record", config: "Config") -> "Record":
    from streamstep_connectors.cli.notices import unknown_symbol
    from streamstep_connectors.config.unmatched import unmatched_globs

    warnings = [*unmatched_globs(record.rules, config.notify.targets, record.book.tracks)]
    warnings += [words for stage in record.book.joint for words in stage.warnings()]
    for words in filter(None, [unknown_symbol(record.book), *warnings]):
        log.warning("%s", words)
    return record


def _as_table(style: str | None) -> bool:
    return style == "table" or (style is None and sys.stdout.isatty())
