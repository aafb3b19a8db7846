"""Episodes, symbols and prices in the shapes that the page shows."""

from datetime import datetime
from typing import Any

import numpy as np

from streamstep.plotting import extremes
from streamstep_connectors.display.chart import band_of
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.episodes import EpisodeAlerts
from streamstep_connectors.messages.instants import NO_TIME, to_datetime
from streamstep_connectors.messages.rows import HEADINGS, row_of
from streamstep_connectors.messages.statuses import episode_of, is_of_price
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.watch.prices import Points, Symbol

WARM = 64  # ticks, until which a symbol is shown as warming up
SPARK_TICKS, SPARK_POINTS = 600, 60
CHART_POINTS = 3000
STATES = ("moving", "silent", "quiet", "warming up")


def episode(seq: int, is_open: bool, alerts: EpisodeAlerts, wording: Wording) -> dict[str, Any]:
    """Its places on a chart are milliseconds since 1970, or else the ticks' indices."""
    first, last = alerts
    cells = dict(zip(HEADINGS, row_of(alerts), strict=True))
    if not is_open and cells["outcome"] in ("open", "unconfirmed"):
        cells["outcome"] = "not followed"
    began = _place(last.began_at, last.began_index)
    steps = [(_place(step.time, step.index), step.level) for step in last.steps or ()]
    return {
        "seq": seq,
        "id": episode_of(last),
        "symbol": last.symbol,
        "kind": last.kind,
        "members": [member.symbol for member in last.members or ()],
        "up": last.direction == "up",
        "band": band_of(last),
        "sign": phrases.sign(last),
        "sentence": phrases.sentence(last, wording),
        "reason": phrases.reason(first) if first else "It was reported before this store began.",
        "cells": cells,
        "began": began,
        "detected": first and _place(first.detected_at, first.detected_index),
        "ended": None if is_open else _place(last.detected_at, last.detected_index),
        "before": last.before,
        "steps": (steps or [(began, last.after)]) if is_of_price(last) else [],
    }


def state_of(symbol: Symbol, open_kinds: set[str]) -> str:
    if "silence" in open_kinds:
        return "silent"
    if open_kinds - {"limit"}:
        return "moving"
    return "warming up" if 0 < symbol.n_ticks < WARM else "quiet"


def symbol_row(name: str, symbol: Symbol, state: str, decimals: int | None) -> dict[str, Any]:
    time = to_datetime(symbol.time)
    last = {"price": symbol.price, "time": time and time.isoformat().replace("+00:00", "Z")}
    return {"symbol": name, "ticks": symbol.n_ticks, **last, "decimals": decimals, "state": state}


def sparkline(points: Points) -> list[float]:
    prices = points.prices[-SPARK_TICKS:]
    return [float(price) for price in prices[extremes(prices, SPARK_POINTS)]]


def series(symbol: Symbol, points: Points, low: float | None, high: float | None) -> dict[str, Any]:
    """The prices between two places, and one beyond each end."""
    timed = symbol.time != NO_TIME
    places = points.places / 1000 if timed else points.places
    start = 0 if low is None else max(0, int(np.searchsorted(places, low)) - 1)
    stop = len(places) if high is None else int(np.searchsorted(places, high, "right")) + 1
    shown = start + extremes(points.prices[start:stop], CHART_POINTS)
    span = [float(places[0]), float(places[-1])] if len(places) else None
    return {
        "timed": timed,
        "span": span,
        "x": places[shown].tolist(),
        "y": points.prices[shown].tolist(),
    }


def _place(time: datetime | None, index: int) -> float:
    return time.timestamp() * 1000 if time else index
