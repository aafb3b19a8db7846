"""The routes that give symbols and their charts."""

import math
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from streamstep_connectors.messages.alert import percentage
from streamstep_connectors.messages.decimals import decimals_of
from streamstep_connectors.messages.instants import NO_TIME, to_datetime
from streamstep_connectors.messages.symbols import did_you_mean
from streamstep_connectors.watch.page import series, stored
from streamstep_connectors.watch.page.parts import STATES, Parts
from streamstep_connectors.watch.page.routes.acting import limits_of
from streamstep_connectors.watch.page.routes.queries import as_json, count, number, parts_of, text
from streamstep_connectors.watch.prices import Symbol

MOST_SYMBOLS, MOST_SPARKLINES, MOST_CHARTED, MOST_OVERLAID = 50_000, 200, 200, 100
MOST_SUGGESTED_FROM = 2000  # symbols; comparing a name with more would take long
SIGNS = {"rise": -1, "fall": 1}


def _symbols(request: Request) -> Response:
    """An exact match first, and then by `order`: name, state, or today's rise or fall."""
    parts, query, order = (
        parts_of(request),
        stored.folded(text(request, "q")),
        text(request, "order"),
    )
    states, symbols, state = parts.states(), parts.prices.symbols.copy(), text(request, "state")
    names = sorted(name for name in states.keys() & symbols.keys() if state in ("", states[name]))
    if order == "state":
        names.sort(key=lambda name: STATES.index(states[name]))
    elif order in SIGNS:
        percents = {name: _today(parts, name, symbols[name])[1] for name in names}
        names.sort(key=lambda n: math.inf if (x := percents[n]) is None else SIGNS[order] * x)
    if query:
        found = {name: each for name in names if query in (each := stored.folded(name))}
        names = sorted(found, key=lambda name: found[name] != query)
    with_sparklines = "sparklines" in request.query_params
    most, offset = MOST_SPARKLINES if with_sparklines else MOST_SYMBOLS, count(request, "offset", 0)
    page = names[offset : offset + count(request, "limit", most, most)]
    rows = [_row(parts, name, symbols[name], states[name]) for name in page]
    if with_sparklines:
        for row, points in zip(rows, parts.prices.points([symbols[n] for n in page]), strict=True):
            row["sparkline"] = series.sparkline(points)
    return as_json(rows, len(names))


def _series(request: Request) -> Response:
    parts, name = parts_of(request), text(request, "symbol")
    view, symbols = (number(request, "from"), number(request, "to")), parts.prices.symbols.copy()
    episodes = stored.find(parts.store, {"symbol = ?": [name]}, MOST_CHARTED)
    if (symbol := symbols.get(name)) is not None:
        (history,) = parts.prices.histories([symbol])
        row = _row(parts, name, symbol, parts.states().get(name, "quiet"))
        limits = limits_of(parts, name)
        return as_json(row | series.of_symbol(symbol, history, episodes, view) | {"limits": limits})
    if name in parts.book.rules.groups:
        members = [each for each in parts.members_of(name) if each in symbols]
        timed = [each for each in members if symbols[each].time != NO_TIME][:MOST_OVERLAID]
        points = dict(
            zip(timed, parts.prices.points([symbols[each] for each in timed]), strict=True)
        )
        row = {"symbol": name, "state": "group", "members": len(members)}
        return as_json(row | series.of_group(points, episodes))
    others = symbols if len(symbols) <= MOST_SUGGESTED_FROM else ()
    raise HTTPException(
        404, f"No symbol of this name is followed{did_you_mean(name, others) or '.'}"
    )


def _today(parts: Parts, name: str, symbol: Symbol) -> tuple[float | None, float | None]:
    """Its change in the day of its last tick, also in percent, without the gaps of rolls."""
    day, close, tick = symbol.close
    if day == NO_TIME:
        return None, None
    change = symbol.price - parts.roll_gap(name, tick) - close
    return change, percentage(change, close, close + change)


def _row(parts: Parts, name: str, symbol: Symbol, state: str) -> dict[str, Any]:
    track, time = parts.book.tracks.get(name), to_datetime(symbol.time)
    quotes = [*(track.quotes.prices if track else ()), symbol.price]
    change, percent = _today(parts, name, symbol)
    return {
        "symbol": name,
        "ticks": symbol.n_ticks,
        "price": symbol.price,
        "time": time and time.isoformat().replace("+00:00", "Z"),
        "decimals": decimals_of(filter(math.isfinite, quotes)),
        "state": state,
        "group": next(
            (key for key, each in parts.book.rules.groups.items() if each.covers(name)), None
        ),
        "change": change,
        "change_percent": percent,
    }


ROUTES = [Route("/api/symbols", _symbols), Route("/api/series", _series)]
