"""How each vendor's HTTP service is asked for prices.

Each name is also in `config/presets.py`, which says where the vendor's replies keep their ticks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from streamstep_connectors.watch.sources.feed import field_of

DAY = 86_400  # seconds
PAGE = 5000  # rows
# For each of Yahoo's intervals: its seconds, and the days of history that may be asked for.
YAHOO_BARS = {"1m": (60, 7), "2m": (120, 59), "5m": (300, 59), "15m": (900, 59), "30m": (1800, 59)}
YAHOO_BARS |= {"1h": (3600, 729), "1d": (DAY, 7300)}
YAHOO_LAG = 1800  # seconds, at most
YAHOO_ROLLS = (
    "Yahoo does not mark where a future rolls to its next contract, so that may be a break"
)


class PollRequest(NamedTuple):
    """`since` is the time of the symbol's latest tick, if it has had one."""

    symbol: str
    key: str
    since: datetime | None
    now: datetime
    offset: int
    params: dict[str, str]

    def start(self, days: int) -> datetime:
        """The start of the range to ask for: `since`, but at most `days` ago."""
        earliest = self.now - timedelta(days)
        return max(self.since or earliest, earliest)


def _usual_error(reply: Any) -> Any:
    failed = field_of(reply, "status") == "error" or field_of(reply, "error")
    return failed and (field_of(reply, "error") or field_of(reply, "message") or "error")


@dataclass(frozen=True)
class PollPreset:
    """
    Attributes
    ----------
    url, query
        The address, which may have `{symbol}`, and its parameters.
    limit, every
        So many requests in so many seconds at most; and the seconds between polls, by default.
    rows
        The path to a reply's rows, if they come in pages.
    error_in
        From a reply: what the vendor objects to, if anything.
    pause
        The least seconds between two requests.
    last_bar
        From the parameters, a reply and the present: the latest time, in seconds, at which a bar
        that has ended can have begun.
    hosts
        By symbol, a host that replaces the one in `url`.
    caution
        From a symbol: what its user should know, if anything.
    is_empty
        From a reply: whether it says that there are no rows, as when the market was closed.
    choices
        The values that a user may give to certain parameters.
    variables
        The environment variable that holds the key.
    messages
        Keys of `[messages]`, over those of the vendor's entry in `config/presets.py`.
    """

    url: str
    query: Callable[[PollRequest], dict[str, Any]] = lambda _: {}
    limit: tuple[int, float] = (600, 60)
    every: float = 60
    variables: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    error_in: Callable[[Any], Any] = _usual_error
    is_empty: Callable[[Any], bool] = lambda _: False
    choices: dict[str, list[str]] = field(default_factory=dict)
    pause: float = 0.0
    last_bar: Callable[[dict[str, str], Any, float], float] = lambda *_: math.inf
    hosts: dict[str, str] = field(default_factory=dict)
    caution: Callable[[str], str] = lambda _: ""
    messages: dict[str, Any] = field(default_factory=dict)


def _alphavantage_error(reply: Any) -> Any:
    said = (field_of(reply, name) for name in ("Information", "Note", "Error Message"))
    return next(filter(None, said), None)


def _eia(request: PollRequest) -> dict[str, Any]:
    wanted = {"frequency": "daily", "data[0]": "value", "facets[series][]": request.symbol}
    order = {"sort[0][column]": "period", "sort[0][direction]": "asc"}
    start = {"start": request.since.date()} if request.since else {}
    return {
        "api_key": request.key,
        **wanted,
        **order,
        **start,
        "offset": request.offset,
        "length": PAGE,
    }


def _fred(request: PollRequest) -> dict[str, Any]:
    start = {"observation_start": request.since.date()} if request.since else {}
    page = {"sort_order": "asc", "offset": request.offset, "limit": PAGE}
    return {
        "series_id": request.symbol,
        "api_key": request.key,
        "file_type": "json",
        **start,
        **page,
    }


def _yahoo_bars(params: dict[str, str]) -> tuple[int, int]:
    return YAHOO_BARS[params.get("interval", "5m")]


def _yahoo(request: PollRequest) -> dict[str, Any]:
    start = request.start(_yahoo_bars(request.params)[1])
    return {
        "period1": int(start.timestamp()),
        "period2": int(request.now.timestamp()),
        "interval": "5m",
    }


def _yahoo_last_bar(params: dict[str, str], reply: Any, now: float) -> float:
    """The latest start of a bar that is complete.

    Yahoo's prices may lag by minutes, and it adds a row for the latest trade. If that trade is long
    ago, the market has closed, so the bar that holds it is complete too.
    """
    results, bar = field_of(reply, "chart", "result") or [None], _yahoo_bars(params)[0]
    traded = field_of(results[0], "meta", "regularMarketTime")
    if not isinstance(traded, int):
        return now - bar
    return min(traded - bar if now < traded + bar + YAHOO_LAG else traded - 1, now - bar)


def _yahoo_has_no_bars(reply: Any) -> bool:
    results = field_of(reply, "chart", "result")
    return bool(results) and "timestamp" not in results[0]


def _energy_charts(request: PollRequest) -> dict[str, Any]:
    return {
        "bzn": request.symbol,
        "start": request.start(90).date(),
        "end": (request.now + timedelta(2)).date(),
    }


def _awattar(request: PollRequest) -> dict[str, Any]:
    span = {"start": request.start(90), "end": request.now + timedelta(2)}
    return {name: int(moment.timestamp()) * 1000 for name, moment in span.items()}


POLL_PRESETS = {
    "alphavantage": PollPreset(
        "https://www.alphavantage.co/query",
        lambda request: {"function": request.symbol, "interval": "daily", "apikey": request.key},
        limit=(25, DAY),
        every=6 * 3600,
        variables=("ALPHAVANTAGE_API_KEY",),
        pause=1.1,
        error_in=_alphavantage_error,
        messages={"symbol": []},  # its own name for a series is a whole sentence
    ),
    "awattar": PollPreset(
        "https://api.awattar.de/v1/marketdata",
        _awattar,
        (100, DAY),
        3600,
        hosts={"AT": "api.awattar.at"},
    ),
    "eia": PollPreset(
        "https://api.eia.gov/v2/petroleum/pri/spt/data/",
        _eia,
        limit=(100, 60),
        every=3600,
        variables=("EIA_API_KEY",),
        rows=("response", "data"),
        caution=lambda _: (
            "EIA publishes a week's prices at once, so a max_age under 10d drops them"
        ),
        error_in=lambda reply: field_of(reply, "error", "message") or field_of(reply, "error"),
    ),
    "energy-charts": PollPreset(
        "https://api.energy-charts.info/price", _energy_charts, (2, 60), 3600
    ),
    "fred": PollPreset(
        "https://api.stlouisfed.org/fred/series/observations",
        _fred,
        limit=(120, 60),
        every=3600,
        variables=("FRED_API_KEY",),
        rows=("observations",),
        error_in=lambda reply: field_of(reply, "error_message"),
    ),
    "yahoo": PollPreset(
        "https://query2.finance.yahoo.com/v8/finance/chart/{symbol}",
        _yahoo,
        limit=(30, 60),
        error_in=lambda reply: field_of(reply, "chart", "error", "description"),
        last_bar=_yahoo_last_bar,
        caution=lambda symbol: YAHOO_ROLLS * symbol.endswith("=F"),
        is_empty=_yahoo_has_no_bars,
        choices={"interval": list(YAHOO_BARS)},
    ),
}
