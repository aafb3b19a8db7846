"""Groups of flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from streamstep_connectors.files.options import DateOrder, ReadOptions, RowOrder, TimeUnit
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.logs import start_logging

if TYPE_CHECKING:
    from streamstep_connectors.config.rules import Rules

Command = Callable[..., None]

File = Annotated[
    str,
    Argument(
        help="CSV, JSON, Parquet, Excel or an HTML table, gzipped or not; - for standard input."
    ),
]
Inputs = Annotated[
    list[str],
    Argument(
        help="CSV, JSON, Parquet, Excel, HTML or DBN files, folders or globs; an SQLite file or a"
        " postgresql:// address; or - for standard input.",
        metavar="FILE...",
    ),
]
ConfigFile = Annotated[Path | None, Option("--config", "-c", help="A TOML file of settings.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write a file: .csv, .xlsx, .parquet or .jsonl.")
]
Picture = Annotated[Path | None, Option("--plot", help="Draw a picture: .png, .svg or .pdf.")]

_reading = functools.partial(Option, rich_help_panel="Reading", show_default=False)
_detecting = functools.partial(Option, rich_help_panel="Detecting", show_default=False)


def _read_options(
    price_column: Annotated[
        list[str] | None,
        _reading(help="A column's name, or its number from 1. Repeat it for several symbols."),
    ] = None,
    time_column: Annotated[
        list[str] | None,
        _reading(help="A name, a number, or none. Repeat it for a date and a time of day."),
    ] = None,
    symbol_column: Annotated[
        list[str] | None,
        _reading(help="A name, a number, or none. Repeat it if several columns name a series."),
    ] = None,
    contract_column: Annotated[
        str | None,
        _reading(help="Names the futures contract, so that a roll is no break; or none."),
    ] = None,
    symbol: Annotated[
        str | None, _reading(help="What to call the prices of a file with no symbols.")
    ] = None,
    wide: Annotated[bool, _reading("--wide", help="Every column of numbers is a symbol.")] = False,
    date_order: Annotated[
        DateOrder | None, _reading(help="The order of day, month and year.")
    ] = None,
    time_format: Annotated[
        str | None, _reading(help="A strptime pattern, such as '%d %b %Y'.")
    ] = None,
    time_unit: Annotated[TimeUnit, _reading(help="The unit of epoch times.")] = "auto",
    timezone: Annotated[
        str | None, _reading(help="The zone of times that name none; UTC by default.")
    ] = None,
    row_order: Annotated[RowOrder | None, _reading(help="Keep, reverse or sort the rows.")] = None,
    decimal: Annotated[str | None, _reading(help="The decimal mark: . or ,")] = None,
    delimiter: Annotated[str | None, _reading(help="One character, or tab, space or none.")] = None,
    encoding: Annotated[str | None, _reading(help="Such as utf-8 or cp1251.")] = None,
    skip_rows: Annotated[int, _reading(min=0, help="Lines to pass over at the top.")] = 0,
    sheet: Annotated[
        str | None,
        _reading(help="The sheet of a workbook; by default the longest, and any like it."),
    ] = None,
    table: Annotated[
        str | None, _reading(help="The table or view of a database; by default its only one.")
    ] = None,
    query: Annotated[str | None, _reading(help="A SELECT to read, in place of a table.")] = None,
    quiet: Annotated[
        bool, Option("--quiet", "-q", help="Say nothing but warnings on standard error.")
    ] = False,
) -> ReadOptions:
    given: dict[str, Any] = locals() | {
        "price_column": tuple(price_column or ()),
        "symbol_column": tuple(symbol_column or ()),
        "time_column": tuple(time_column or ()),
    }
    start_logging(quiet=given.pop("quiet"))
    if len(given["time_column"]) > 2:
        raise StreamstepError("--time-column can be given twice at most: a date and a time of day")
    return ReadOptions(**given)


def _detector_flags(
    false_alarm_period: Annotated[
        str | None,
        _detecting(
            help="The mean time between false alarms: ticks (10,000 by default), or 2y, 90d, 8h."
        ),
    ] = None,
    min_change: Annotated[
        str | None, _detecting(help="The smallest move to report, such as 0.5 or 2%.")
    ] = None,
    direction: Annotated[
        Literal["both", "up", "down"] | None, _detecting(help="Which moves to report.")
    ] = None,
    noise: Annotated[
        Literal["auto", "white"] | None,
        _detecting(help="With white, alert whenever the price leaves its level."),
    ] = None,
    patience: Annotated[
        int | None, _detecting(help="Ticks that a move must outlast; 2 by default.")
    ] = None,
    window: Annotated[
        int | None, _detecting(help="Ticks kept for each symbol; 512 by default.")
    ] = None,
    clock: Annotated[
        bool | None,
        _detecting(help="Learn volatile hours, pauses and cycles from the ticks' times."),
    ] = None,
    early: Annotated[
        bool | None,
        _detecting(help="Warn of a jump at its very tick, then confirm or withdraw it."),
    ] = None,
    season: Annotated[
        str | None, _detecting(help="The length of a cycle in the price: ticks, or 1y, 1w, 8h.")
    ] = None,
    ignore_gaps_over: Annotated[
        str | None, _detecting(help="No alert for a jump across a pause this long, such as 12h.")
    ] = None,
    follow_ups: Annotated[
        bool | None,
        _detecting(help="Also give an alert when a break extends, settles or reverts."),
    ] = None,
    volatility: Annotated[
        bool | None, _detecting(help="Also report when a symbol's volatility rises or falls.")
    ] = None,
    silent_after: Annotated[
        str | None, _detecting(help="Report a symbol that stops this long while others go on: 30m.")
    ] = None,
    warm_up_until: Annotated[
        str | None, _detecting(help="Ticks before this time, or now, only teach the detector.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        _detecting(help="Such as 'above 100' or 'brent change 5% within 1d'. It can be repeated."),
    ] = None,
    config: ConfigFile = None,
) -> "Rules | None":
    """None if nothing was asked for."""
    flags = {name: value for name, value in locals().items() if value is not None}
    if not flags:
        return None
    from pydantic import ValidationError

    from streamstep_connectors.config.limits import limit_of_flag
    from streamstep_connectors.config.rules import Rules, with_settings
    from streamstep_connectors.config.section import explain

    rules = Rules()
    if flags.pop("config", None):
        from streamstep_connectors.config.file import load_config

        rules = load_config(config).rules
    try:
        if texts := flags.pop("limit", None):
            flags["limits"] = rules.limits | {text.strip(): limit_of_flag(text) for text in texts}
        return with_settings(rules, flags)
    except ValidationError as error:
        raise StreamstepError(explain(error)) from None
    except ValueError as error:
        raise StreamstepError(str(error)) from None


def _group(
    name: str, build: Callable[..., Any], later: bool = False
) -> Callable[[Command], Command]:
    """Replace a command's parameter `name` by those of `build`, and pass it what that makes.

    With `later`, it is passed a function that makes that afresh at each call.
    """
    flags = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters

        @functools.wraps(command)
        def wrapper(**given: Any) -> None:
            make = functools.partial(build, **{flag: given[flag] for flag in flags})
            built = make if later else make()
            command(**{key: built if key == name else given[key] for key in own})

        merged = {key: each for key, each in (own | dict(flags)).items() if key != name}
        keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in merged.values()]
        wrapper.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {key: each.annotation for key, each in merged.items()}
        return wrapper

    return decorate


with_reading = _group("reading", _read_options)
with_rules = _group("rules", _detector_flags)
with_rules_later = _group("make_rules", _detector_flags, later=True)
