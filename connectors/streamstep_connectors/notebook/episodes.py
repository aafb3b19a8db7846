"""The calls that a notebook makes: read a file, find a frame's episodes, and draw them."""

from importlib.util import find_spec
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from streamstep_connectors.config.rules import Rules, with_settings
from streamstep_connectors.display.chart import Chart, by_symbol, charts_of
from streamstep_connectors.display.picture import figure_of
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.ticks import order
from streamstep_connectors.messages.alert import GROUP_FIELDS, alert_fields
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.frames import TIME, alerts_frame, ticks_frame
from streamstep_connectors.messages.statuses import LAST_STATUSES, outcome_of
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.notebook.frames import Names, Origin, as_ticks
from streamstep_connectors.service.errors import StreamstepError, missing_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = [
    *("symbol", "began_at", "detected_at", "ended_at", "kind", "direction", "before", "after"),
    *("change", "change_percent", "score", "outcome", "began_index", "detected_index", "id"),
]


def read_prices(
    path: str | PathLike[str], *, library: Literal["polars", "pandas"] = "polars", **options: Any
) -> Any:
    """Any file that the command reads, as a frame of `symbol`, `time` in UTC and `price`.

    `options` are its flags for reading, such as `price_column="Close"` or `date_order="dmy"`.
    """
    if library not in ("polars", "pandas"):
        raise ValueError(f"library must be 'polars' or 'pandas', not {library!r}")
    for name in options.keys() & {"price_column", "time_column", "symbol_column"}:
        given = options[name]
        options[name] = tuple(map(str, [given] if isinstance(given, str | int) else given or ()))
    ticks = order.gather(TickReader(fspath(path), ReadOptions(**options)), "read at once")
    return Origin(library).convert(ticks_frame(ticks))


def find_episodes(
    data: Any,
    rules: Rules | None = None,
    *,
    time: str | None = None,
    symbol: Names = None,
    price: Names = None,
    contract: str | None = None,
    **settings: Any,
) -> Any:
    """A frame with a row for each episode, at its full size, in the library and zone of `data`.

    One that has been withdrawn has no row.

    Parameters
    ----------
    data
        A pandas or polars Series or DataFrame: wide, with a column for each symbol, or long, with
        a column of symbols. It is put in order of time, and missing prices are left out.
    rules
        The settings.
    time, symbol, price
        A column or a level of the index, where types and names leave a doubt.
    contract
        The column that names the futures contract, so that a roll is no break.
    **settings
        Keys of `[detector]` or `[monitor]`, or `spreads`, `limits` or `groups`, over `rules`.

    Examples
    --------
    >>> import polars as pl
    >>> episodes = find_episodes(pl.Series("gold", [2000] * 20 + [2100] * 5), min_change="2%")
    >>> episodes.select("symbol", "began_index", "change_percent", "outcome").rows()
    [('gold', 20, 5.0, 'open')]
    """
    ticks, origin = as_ticks(data, time, symbol, price, contract)
    rules = with_settings(rules or Rules(), settings)
    episodes = [episode for chart in _charts(ticks, rules) for episode in chart.alerts]
    first = alerts_frame([each.first or each.last for each in episodes], alert_fields(False))
    last = alerts_frame([each.last for each in episodes], alert_fields(True, True, True, True))
    frame = last.with_columns(
        ended_at=pl.when(pl.col("status").is_in(LAST_STATUSES)).then("detected_at").cast(TIME),
        outcome=pl.Series([outcome_of(each.last) for each in episodes], dtype=pl.String),
    ).with_columns(first.select("detected_at", "detected_index", "id"))
    columns = [*COLUMNS, *["limit"] * bool(rules.limits), *GROUP_FIELDS * bool(rules.groups)]
    return origin.convert(frame.select(columns).sort("detected_at", "detected_index", "symbol"))


def plot_episodes(
    data: Any,
    rules: Rules | None = None,
    *,
    time: str | None = None,
    symbol: Names = None,
    price: Names = None,
    contract: str | None = None,
    **settings: Any,
) -> "Figure":
    """Draw what `find_episodes` finds, with a panel for each of up to 12 symbols, in UTC."""
    if find_spec("matplotlib") is None:
        raise missing_extra("plot_episodes", "plot")
    from matplotlib import pyplot

    ticks, _ = as_ticks(data, time, symbol, price, contract)
    if not (charts := _charts(ticks, with_settings(rules or Rules(), settings))):
        raise StreamstepError("there are no prices to draw")
    return figure_of(charts, pyplot.figure)


def _charts(ticks: TickBatch, rules: Rules) -> list[Chart]:
    book = Book(rules)
    book.index_ranges = {}
    alerts = book.process(ticks, None, follow_ups=True) + book.finish(follow_ups=True)
    return charts_of(ticks, by_symbol(alerts), book)
