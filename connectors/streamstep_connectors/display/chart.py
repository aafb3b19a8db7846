"""What a picture or a report shows of one symbol."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from streamstep import Episode
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, roll_rows, rows_by_symbol
from streamstep_connectors.messages.episodes import EpisodeAlerts, gather
from streamstep_connectors.messages.instants import NO_TIME, from_datetime
from streamstep_connectors.messages.statuses import is_last, is_of_price
from streamstep_connectors.monitor.book import Book

BANDS = {"wilder": "#d9820b", "calmer": "#1596a8", "silent": "#3e4c59"}  # and their colours
MOST_ROLLS = 1000  # that are marked

# Matplotlib adds a margin, and has no year 0 or 10000.
DRAWN_YEARS = from_datetime(datetime(1000, 1, 1)), from_datetime(datetime(9000, 1, 1))


@dataclass(frozen=True)
class Chart:
    """One symbol. `episodes` match `alerts`, and their indices count this run's ticks.

    An episode that opened in an earlier run has a negative `opened_index`. One of volatility or
    silence has only its span to show, and no steps.
    """

    symbol: str
    times: NDArray[np.int64] | None
    prices: NDArray[np.float64]
    alerts: list[EpisodeAlerts]
    episodes: list[Episode]
    rolls: list[int]  # the first tick of each new contract


def band_of(alert: Alert) -> str | None:
    """The word for an episode that is drawn as a band of time, since it is not of the price."""
    if alert.kind == "volatility":
        return "wilder" if alert.direction == "up" else "calmer"
    return "silent" if alert.kind == "silence" else None


def by_symbol(alerts: Iterable[Alert]) -> dict[str, dict[str, EpisodeAlerts]]:
    """Their episodes, as `charts_of` takes them."""
    episodes: dict[str, dict[str, EpisodeAlerts]] = {}
    for alert in alerts:
        gather(episodes.setdefault(alert.symbol, {}), [alert])
    return episodes


def charts_of(
    given: TickBatch, episodes: dict[str, dict[str, EpisodeAlerts]], book: Book
) -> list[Chart]:
    """Those with the most episodes first. `episodes` are by symbol, and then by id."""
    made: list[TickBatch] = []
    again = Book(book.rules)
    again.listener = made.append
    again.take_joint(given, 0)
    charts = [
        _chart(symbol, ticks[rows], list(episodes.get(symbol, {}).values()), book)
        for ticks in (given, *made)
        for symbol, rows in rows_by_symbol(ticks)
    ]
    return sorted(charts, key=lambda chart: -len(chart.alerts))


def _chart(symbol: str, ticks: TickBatch, alerts: list[EpisodeAlerts], book: Book) -> Chart:
    track = book.tracks.get(symbol)
    alerts = [each for each in alerts if each.last.status != "withdrawn"]
    times = None if ticks.times[0] == NO_TIME else _drawable(ticks.times)
    earlier = track.detector.n_ticks - len(ticks) if track else 0  # taken by an earlier run

    def row(index: int, moment: datetime | None) -> int:
        time = from_datetime(moment) if moment else None
        place = min(max(index - earlier, 0), len(ticks) - 1)
        if times is None or time is None or ticks.times[place] == time:
            return place
        return min(int(times.searchsorted(time)), len(ticks) - 1)  # ticks were dropped

    def end(last: Alert) -> int:
        return row(last.detected_index, last.detected_at) if is_last(last) else len(ticks) - 1

    def steps(last: Alert) -> tuple[tuple[int, float], ...]:
        """The last level goes on into each later contract, moved by the roll's gap."""
        edges = [(row(s.index, s.time), s.level) for s in last.steps or () if is_of_price(last)]
        for roll in rolls:
            if edges and edges[-1][0] < roll <= end(last):
                edges.append((roll, edges[-1][1] + ticks.prices[roll] - ticks.prices[roll - 1]))
        return tuple(edges)

    rolls = roll_rows(ticks)[-MOST_ROLLS:].tolist()
    episodes = [
        Episode(
            last.status or "opened",
            row(first.detected_index, first.detected_at) if first else -1 - k,
            end(last),
            row(last.began_index, last.began_at),
            "slide" if last.kind == "slide" else "jump",
            last.before,
            last.before + last.change,
            steps(last),
        )
        for k, (first, last) in enumerate(alerts)
    ]
    return Chart(symbol, times, ticks.prices, alerts, episodes, rolls)


def _drawable(times: NDArray[np.int64]) -> NDArray[np.int64]:
    """In order, with one that lies ahead of the next moved back, and none in an absurd year."""
    ahead = np.flatnonzero((times[:-1] > times[1:]) & (times[1:] != NO_TIME))
    mended = times.copy()
    mended[ahead] = times[ahead + 1]
    return np.maximum.accumulate(mended.clip(*DRAWN_YEARS))
