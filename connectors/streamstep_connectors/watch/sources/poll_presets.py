"""How each vendor's HTTP service is asked for prices. A new one needs only an entry here."""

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


class Ask(NamedTuple):
    """`since` is the time of the symbol's latest tick, if it has had one."""

    symbol: str
    key: str
    since: datetime | None
    now: datetime
    offset: int
    params: dict[str, str]

    def start(self, days: int) -> datetime:
        """That of the rows wanted, if no more than so many days may be asked for."""
        earliest = self.now - timedelta(days)
        return max(self.since or earliest, earliest)


def _usual_complaint(reply: Any) -> Any:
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
    complaint
        From a reply: what the vendor objects to, if anything.
    bar
        From the parameters: the seconds for which a row goes on changing.
    """

    url: str
    query: Callable[[Ask], dict[str, Any]] = lambda _: {}
    limit: tuple[int, float] = (600, 60)
    every: float = 60
    variables: tuple[str, ...] = ()
    rows: tuple[str, ...] = ()
    complaint: Callable[[Any], Any] = _usual_complaint
    bar: Callable[[dict[str, str]], float] = lambda _: 0
    messages: dict[str, Any] = field(default_factory=dict)  # over those of its preset for messages


def _eia(ask: Ask) -> dict[str, Any]:
    wanted = {"frequency": "daily", "data[0]": "value", "facets[series][]": ask.symbol}
    order = {"sort[0][column]": "period", "sort[0][direction]": "asc"}
    start = {"start": ask.since.date()} if ask.since else {}
    return {"api_key": ask.key, **wanted, **order, **start, "offset": ask.offset, "length": PAGE}


def _fred(ask: Ask) -> dict[str, Any]:
    start = {"observation_start": ask.since.date()} if ask.since else {}
    page = {"sort_order": "asc", "offset": ask.offset, "limit": PAGE}
    return {"series_id": ask.symbol, "api_key": ask.key, "file_type": "json", **start, **page}


def _yahoo_bars(params: dict[str, str]) -> tuple[int, int]:
    return YAHOO_BARS[params.get("interval", "5m")]


def _yahoo(ask: Ask) -> dict[str, Any]:
    start = ask.start(_yahoo_bars(ask.params)[1])
    return {
        "period1": int(start.timestamp()),
        "period2": int(ask.now.timestamp()),
        "interval": "5m",
    }


def _energy_charts(ask: Ask) -> dict[str, Any]:
    return {
        "bzn": ask.symbol,
        "start": ask.start(90).date(),
        "end": (ask.now + timedelta(2)).date(),
    }


def _awattar(ask: Ask) -> dict[str, Any]:
    span = {"start": ask.start(90), "end": ask.now + timedelta(2)}
    return {name: int(moment.timestamp()) * 1000 for name, moment in span.items()}


POLL_PRESETS = {
    "alphavantage": PollPreset(
        "https://www.alphavantage.co/query",
        lambda ask: {"function": ask.symbol, "interval": "daily", "apikey": ask.key},
        limit=(25, DAY),
        every=6 * 3600,
        variables=("ALPHAVANTAGE_API_KEY",),
        complaint=lambda reply: next(
            filter(
                None, (field_of(reply, name) for name in ("Information", "Note", "Error Message"))
            ),
            None,
        ),
        messages={"symbol": []},  # its own name for a series is a whole sentence
    ),
    "awattar": PollPreset("https://api.awattar.de/v1/marketdata", _awattar, (100, DAY), 3600),
    "eia": PollPreset(
        "https://api.eia.gov/v2/petroleum/pri/spt/data/",
        _eia,
        limit=(100, 60),
        every=3600,
        variables=("EIA_API_KEY",),
        rows=("response", "data"),
        complaint=lambda reply: field_of(reply, "error", "message") or field_of(reply, "error"),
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
        complaint=lambda reply: field_of(reply, "error_message"),
    ),
    "yahoo": PollPreset(
        "https://query2.finance.yahoo.com/v8/finance/chart/{symbol}",
        _yahoo,
        limit=(30, 60),
        complaint=lambda reply: field_of(reply, "chart", "error", "description"),
        bar=lambda params: _yahoo_bars(params)[0],
    ),
}
