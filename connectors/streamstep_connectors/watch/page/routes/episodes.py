"""The routes that give alerts and episodes."""

import csv
import functools
import io
from collections.abc import Iterator, Sequence
from typing import Any

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import episode_of, is_last
from streamstep_connectors.watch.page import stored, views
from streamstep_connectors.watch.page.cards import Cards
from streamstep_connectors.watch.page.routes.queries import as_json, count, midnight, parts_of, text

MOST_ALERTS, MOST_EPISODES, MOST_EXPORTED, MOST_CARDS = 50_000, 500, 200_000, 12
AT_ONCE = 500  # rows that a long reply reads in one go, so that it keeps no transaction open
DAY = 86_400

_cards_of = functools.cache(Cards)


def _alerts(request: Request) -> Response:
    """The latest, oldest first. Outages are not of the ticks, and are left out."""
    store, wanted = parts_of(request).store, "kind != 'outage'"
    with store.reading() as db:
        latest = f"SELECT seq FROM alerts WHERE {wanted} ORDER BY seq DESC LIMIT ?"
        limit = count(request, "limit", 100, MOST_ALERTS)
        first, last = db.execute(f"SELECT min(seq), max(seq) FROM ({latest})", [limit]).fetchone()

    def pieces() -> Iterator[str]:
        yield "["
        for start in range(first, last + 1, AT_ONCE) if first else ():
            with store.reading() as db:
                query = f"SELECT seq, json FROM alerts WHERE {wanted} AND seq BETWEEN ? AND ?"
                rows = db.execute(query, [start, min(start + AT_ONCE - 1, last)]).fetchall()
            yield "".join("," * (seq != first) + json for seq, json in rows)
        yield "]"

    return StreamingResponse(pieces(), media_type="application/json")


def _news(request: Request) -> Response:
    """What a browser is to notify of, among the latest alerts `after` one."""
    parts = parts_of(request)
    with parts.store.reading() as db:
        (latest,) = db.execute("SELECT coalesce(max(seq), 0) FROM alerts").fetchone()
        query = "SELECT json FROM alerts WHERE seq > ? AND seq <= ? AND notify ORDER BY seq"
        after = max(count(request, "after", latest), latest - AT_ONCE)
        alerts = [Alert.model_validate_json(json) for (json,) in db.execute(query, [after, latest])]
    wording = parts.config.wording()
    news = [
        {"id": episode_of(each), "symbol": each.symbol, "text": phrases.sentence(each, wording)}
        for each in alerts
        if not (each.part_of or is_last(each))
    ]
    return as_json({"latest": latest, "news": news})


def _cards(request: Request) -> Response:
    return as_json(_cards_of(parts_of(request)).now()[:MOST_CARDS])


def _episodes(request: Request) -> Response:
    """Newest first, by the ticks' times."""
    found = _find(request, count(request, "before", 0), count(request, "limit", 50, MOST_EPISODES))
    wording = parts_of(request).config.wording()
    return as_json([views.episode(each, wording) for each in found])


def _export(request: Request) -> Response:
    def pieces(found: list[stored.Stored]) -> Iterator[str]:
        yield "\ufeff" + ",".join(views.EXPORTED) + "\r\n"
        for _ in range(MOST_EXPORTED // AT_ONCE):
            if not found:
                return
            csv.writer(rows := io.StringIO()).writerows(map(views.exported, found))
            yield rows.getvalue()
            found = _find(request, found[-1].seq, AT_ONCE)

    attached = {"Content-Disposition": 'attachment; filename="episodes.csv"'}
    return StreamingResponse(
        pieces(_find(request, 0, AT_ONCE)), headers=attached, media_type="text/csv"
    )


def _find(request: Request, before: int, limit: int) -> list[stored.Stored]:
    """Those that the parameters select, and that come after the one `before`, unless that is 0."""
    last_day = midnight(request, "to")
    given = {
        "symbol = ?": text(request, "symbol") or None,
        "kind = ?": text(request, "kind") or None,
        "instr(folded(symbol), ?)": stored.folded(text(request, "q")) or None,
        "time >= ?": midnight(request, "from"),
        "time < ?": None if last_day is None else last_day + DAY,
        "(time, episodes.seq) < (SELECT time, seq FROM episodes WHERE seq = ?)": before or None,
    }
    tests: dict[str, Sequence[Any]] = {test: [x] for test, x in given.items() if x is not None}
    switches = {"open": "open", "held_back": "muting"}
    tests |= {test: () for name, test in switches.items() if name in request.query_params}
    return stored.find(parts_of(request).store, tests, limit)


ROUTES = [
    Route("/api/alerts", _alerts),
    Route("/api/news", _news),
    Route("/api/cards", _cards),
    Route("/api/episodes", _episodes),
    Route("/api/episodes.csv", _export),
]
