"""What a picture or a report shows of one symbol."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep import Episode
from streamstep_connectors.display.overlay import overlay
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, roll_rows, rows_by_symbol
from streamstep_connectors.messages.episodes import EpisodeAlerts, gather
from streamstep_connectors.messages.instants import NO_TIME, from_datetime
from streamstep_connectors.messages.statuses import episode_of, is_last, is_of_price
from streamstep_connectors.monitor.book import Book

BANDS = {"wilder": "#d9820b", "calmer": "#1596a8", "silent": "#3e4c59"}  # and their colours
MOST_ROLLS = 1000  # that are marked

# Matplotlib adds a margin, and has no year 0 or 10000.
DRAWN_YEARS = from_datetime(datetime(1000, 1, 1)), from_datetime(datetime(9000, 1, 1))


class Line(NamedTuple):
    """A member on its group's chart, with the places at which its `own` moves were detected."""

    symbol: str
    prices: NDArray[np.float64]
    own: list[int]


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
    is_given: bool = True  # read from the input, and not computed as a spread or a group is
    lines: Sequence[Line] = ()  # of a group's members
    unit: str = ""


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
    """Groups first, and then those with the most episodes.

    `episodes` are by symbol, and then by id.
    """

    def episodes_of(symbol: str, common: bool) -> list[EpisodeAlerts]:
        found = episodes.get(symbol, {}).values()
        return [each for each in found if (each.last.kind == "common") == common]

    made: list[TickBatch] = []
    again = Book(book.rules.model_copy(update={"groups": {}}))
    again.listener = made.append
    again.take_joint(given, 0)
    charts = [
        replace(
            _chart(symbol, ticks[rows], episodes_of(symbol, False), book), is_given=ticks is given
        )
        for ticks in (given, *made)
        for symbol, rows in rows_by_symbol(ticks)
    ]
    groups = [
        _group_chart(name, members, episodes_of(name, True), book)
        for name, group in book.rules.groups.items()
        if (
            members := [
                c for c in charts if c.is_given and c.times is not None and group.covers(c.symbol)
            ]
        )
    ]
    return groups + sorted(charts, key=lambda chart: -len(chart.alerts))


def _group_chart(name: str, members: list[Chart], alerts: list[EpisodeAlerts], book: Book) -> Chart:
    """The members' mean, with the lines of those that have most moves of their own."""
    own = {
        c.symbol: [a.first for a in c.alerts if a.first and a.last.kind == "own"] for c in members
    }
    told = [*(alert for each in alerts for alert in each if alert), *chain(*own.values())]
    marked = [from_datetime(t) for alert in told for t in (alert.began_at, alert.detected_at) if t]
    series = [(c.times, c.prices, c.rolls) for c in members if c.times is not None]
    times, mean, drawn, unit = overlay(
        series, marked, np.argsort([-len(each) for each in own.values()], kind="stable")
    )
    lines = []
    for k, prices in drawn.items():
        symbol = members[k].symbol
        moments = [from_datetime(alert.detected_at) for alert in own[symbol] if alert.detected_at]
        lines.append(
            Line(symbol, prices, times.searchsorted(moments).clip(0, len(times) - 1).tolist())
        )
    chart = _chart(
        name, TickBatch([name], np.zeros(len(times), np.int32), times, mean), alerts, book
    )

    def on_the_mean(episode: Episode) -> Episode:
        before, start = float(mean[max(episode.index - 1, 0)]), episode.index
        reached = max([start, *(index for index, _ in episode.steps)])
        after = before + math.copysign(mean[reached] - before, episode.after - episode.before)
        return replace(episode, before=before, after=after, steps=((start, float(mean[reached])),))

    episodes = list(map(on_the_mean, chart.episodes))
    return replace(chart, episodes=episodes, is_given=False, lines=lines, unit=unit)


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

    def index_range(last: Alert) -> tuple[int, int] | None:
        if not (found := (book.index_ranges or {}).get(episode_of(last))):
            return None
        shift = row(last.began_index, last.began_at) - last.began_index
        return max(found[0] + shift, 0), min(max(found[1] + shift, 0), len(ticks) - 1)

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
            index_range(last),
        )
        for k, (first, last) in enumerate(alerts)
    ]
    return Chart(symbol, times, ticks.prices, alerts, episodes, rolls)


def _drawable(times: NDArray[np.int64]) -> NDArray[np.int64]:
    """Times fit to plot: clipped to DRAWN_YEARS, and adjusted so that they never decrease."""
    ahead = np.flatnonzero((times[:-1] > times[1:]) & (times[1:] != NO_TIME))
    mended = times.copy()
    mended[ahead] = times[ahead + 1]
    return np.maximum.accumulate(mended.clip(*DRAWN_YEARS))
