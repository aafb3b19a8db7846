"""A symbol's or a group's chart, in the shape that `display/chart.js` draws."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np

from streamstep.plotting import extremes
from streamstep_connectors.display.axis import axis_of, sound_span
from streamstep_connectors.display.chart import band_of
from streamstep_connectors.display.overlay import overlay
from streamstep_connectors.messages.instants import NO_TIME, from_datetime
from streamstep_connectors.messages.statuses import episode_of, is_of_price
from streamstep_connectors.watch.page.stored import Stored
from streamstep_connectors.watch.points import Points
from streamstep_connectors.watch.prices import History, Symbol

SPARK_TICKS, SPARK_POINTS = 600, 60
CHART_POINTS = 3000

View = tuple[float | None, float | None]
Place = Callable[[datetime | None, int], float]


def sparkline(points: Points) -> list[float]:
    prices = points.prices[-SPARK_TICKS:]
    return [float(price) for price in prices[extremes(prices, SPARK_POINTS)]]


def of_symbol(
    symbol: Symbol, history: History, episodes: list[Stored], view: View
) -> dict[str, Any]:
    """The prices in view, and one beyond each end. Bad ticks and wrong times are only marked."""
    points, has_times = history.points, symbol.time != NO_TIME
    if not len(points.places):
        return {"span": None, "x": [], "y": []}
    sound = sound_span(points.places) if has_times else slice(0, len(points.places))
    strays = np.delete(points.places, sound)
    points = points.at(sound)
    axis = axis_of(points.places if has_times else None, points.indices)

    def place_of(place: int, index: int) -> float:
        """A tick's x coordinate. Among ticks with the same time, the nearest index decides."""
        start, stop = (int(points.places.searchsorted(place, side)) for side in ("left", "right"))
        if start == stop and axis.timed:
            return float(np.clip(place / 1000, axis.x[0], axis.x[-1]))
        start = min(start, len(axis.x) - 1)
        return float(
            axis.x[start + np.abs(points.indices[start : max(stop, start + 1)] - index).argmin()]
        )

    def place(time: datetime | None, index: int) -> float:
        return place_of(from_datetime(time) if time and has_times else index, index)

    low, high = view
    start = 0 if low is None else max(0, int(axis.x.searchsorted(low)) - 1)
    stop = len(axis.x) if high is None else int(axis.x.searchsorted(high, "right")) + 1
    shown, bad = start + extremes(points.prices[start:stop], CHART_POINTS), history.bad
    marks = zip(bad.places.tolist(), bad.indices.tolist(), bad.prices.tolist(), strict=True)
    return {
        "timed": axis.timed,
        "span": [float(axis.x[0]), float(axis.x[-1])],
        "step": axis.step,
        "x": axis.x[shown].tolist(),
        "y": points.prices[shown].tolist(),
        "bad": [[place_of(at, index), price] for at, index, price in marks],
        "strays": (strays / 1000).tolist(),
        "episodes": [_drawn(each, place) for each in episodes if each.last.status != "withdrawn"],
    }


def of_group(members: dict[str, Points], episodes: list[Stored]) -> dict[str, Any]:
    """The members' mean with its common moves, and the lines of the first few."""
    sound = {name: each.at(sound_span(each.places)) for name, each in members.items()}
    names = [name for name, each in sound.items() if len(each.places)]
    if not names:
        return {"span": None, "x": [], "y": []}
    marked = [from_datetime(e.last.began_at) for e in episodes if e.last.began_at]
    series = [(sound[name].places, sound[name].prices, list[int]()) for name in names]
    times, mean, lines, unit = overlay(series, marked, range(len(names)))
    axis = axis_of(times, np.arange(len(times)))

    def place(time: datetime | None, _: int) -> float:
        return time.timestamp() * 1000 if time else float(axis.x[0])

    drawn = [_drawn(each, place) for each in episodes if each.last.status != "withdrawn"]
    for each in drawn:  # put its levels on the mean, since they are in one member's units
        rows = axis.x.searchsorted([each["began"], each["steps"][-1][0]]).clip(0, len(mean) - 1)
        each |= {"before": float(mean[max(rows[0] - 1, 0)])}
        each |= {"steps": [(each["began"], float(mean[rows[1]]))]}
    return {
        "timed": True,
        "span": [float(axis.x[0]), float(axis.x[-1])],
        "step": axis.step,
        "x": axis.x.tolist(),
        "y": mean.tolist(),
        "unit": unit,
        "lines": [{"symbol": names[k], "y": y.tolist(), "own": [[], []]} for k, y in lines.items()],
        "episodes": drawn,
    }


def _drawn(episode: Stored, place: Place) -> dict[str, Any]:
    first, last = episode.first, episode.last
    began = place(last.began_at, last.began_index)
    steps = [(place(step.time, step.index), step.level) for step in last.steps or ()]
    return {
        "id": episode_of(last),
        "began": began,
        "detected": first and place(first.detected_at, first.detected_index),
        "ended": None if episode.is_open else place(last.detected_at, last.detected_index),
        "before": last.before,
        "up": last.direction == "up",
        "band": band_of(last),
        "steps": (steps or [(began, last.after)]) if is_of_price(last) else [],
    }
