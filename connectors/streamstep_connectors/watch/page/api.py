"""The routes. All only read, and each has a limit on what it gives."""

import csv
import functools
import gzip
import io
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, ClassVar

from msgspec import json
from prometheus_client import generate_latest
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from streamstep_connectors.display import scripts
from streamstep_connectors.files.cells import escape_formula
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.decimals import decimals_of
from streamstep_connectors.messages.episodes import EpisodeAlerts
from streamstep_connectors.messages.statuses import episode_of, is_last, outcome_of, stays_open
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.probes import Health
from streamstep_connectors.watch.detection import Detection
from streamstep_connectors.watch.outbox import Outbox
from streamstep_connectors.watch.page import views
from streamstep_connectors.watch.prices import Symbol
from streamstep_connectors.watch.store import Store

MOST_ALERTS = MOST_SYMBOLS = 50_000
MOST_EPISODES, MOST_SPARKLINES, MOST_EXPORTED = 500, 200, 200_000
AT_ONCE = 500  # rows that a long reply reads in one go, so that it keeps no transaction open
LONGEST_TEXT = 256
_FILES = {"": "index.html", "page.css": "page.css", "page.js": "page.js", "icon.svg": "icon.svg"}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_EXPORTED = (
    "symbol",
    "kind",
    "direction",
    "began_at",
    "before",
    "after",
    "change",
    "change_percent",
    "score",
)


class Api:
    HANDLERS: ClassVar[dict[Any, Any]] = {
        StreamstepError: lambda _, error: PlainTextResponse(str(error), 503)
    }

    def __init__(
        self,
        store: Store,
        detection: Detection,
        outboxes: list[Outbox],
        health: Health,
        wording: Wording,
    ) -> None:
        self._wording = wording
        self._store, self._detection = store, detection
        self._outboxes, self._health = outboxes, health
        self._prices = detection.prices
        self._open_kinds = functools.lru_cache(1)(self._read_open_kinds)

    def routes(self) -> list[Route]:
        return [
            Route("/api/alerts", self._alerts),
            Route("/api/symbols", self._symbols),
            Route("/api/episodes", self._episodes),
            Route("/api/episodes.csv", self._export),
            Route("/api/series", self._series),
            Route("/api/status", self._status),
            Route("/metrics", self._metrics),
            Route("/healthz", self._healthz),
            Route("/plotly.js", _plotly),
            Route("/chart.js", lambda _: Response(scripts.chart(), media_type=_TYPES["js"])),
            *(Route(f"/{path}", functools.partial(_file, name)) for path, name in _FILES.items()),
        ]

    def _alerts(self, request: Request) -> Response:
        """The latest, oldest first. Outages are not of the ticks, and are left out."""
        limit, wanted = _count(request, "limit", 100, MOST_ALERTS), "kind != 'outage'"
        with self._store.reading() as db:
            latest = f"SELECT seq FROM alerts WHERE {wanted} ORDER BY seq DESC LIMIT ?"
            first, last = db.execute(
                f"SELECT min(seq), max(seq) FROM ({latest})", [limit]
            ).fetchone()

        def pieces() -> Iterator[str]:
            yield "["
            for start in range(first, last + 1, AT_ONCE) if first else ():
                with self._store.reading() as db:
                    query = f"SELECT seq, json FROM alerts WHERE {wanted} AND seq BETWEEN ? AND ?"
                    rows = db.execute(query, [start, min(start + AT_ONCE - 1, last)]).fetchall()
                yield "".join("," * (seq != first) + text for seq, text in rows)
            yield "]"

        return StreamingResponse(pieces(), media_type="application/json")

    def _symbols(self, request: Request) -> Response:
        """By name; or with `order=state`, those that are moving or silent first."""
        query, state = _text(request, "q").casefold(), _text(request, "state")
        with_sparklines, states = "sparklines" in request.query_params, self._states()
        names = sorted(n for n, s in states.items() if query in n.casefold() and state in ("", s))
        if _text(request, "order") == "state":
            names.sort(
                key=lambda name: (name.casefold() != query, views.STATES.index(states[name]))
            )
        most = MOST_SPARKLINES if with_sparklines else MOST_SYMBOLS
        offset = _count(request, "offset", 0, len(names))
        page = names[offset : offset + _count(request, "limit", most, most)]
        symbols = {name: found for name in page if (found := self._prices.symbols.get(name))}
        rows = [self._symbol_row(name, symbol, states[name]) for name, symbol in symbols.items()]
        if with_sparklines:
            for row, points in zip(rows, self._prices.points(list(symbols.values())), strict=True):
                row["sparkline"] = views.sparkline(points)
        return _json(rows, {"X-Total-Count": str(len(names))})

    def _episodes(self, request: Request) -> Response:
        """Newest first."""
        limit = _count(request, "limit", 50, MOST_EPISODES)
        before = _count(request, "before", 2**62, 2**62)
        rows = self._find_episodes(request, before, limit)
        return _json([views.episode(*row, self._wording) for row in rows])

    def _export(self, request: Request) -> Response:
        rows = self._find_episodes(request, 2**62, AT_ONCE)

        def pieces(rows: list[tuple[int, bool, EpisodeAlerts]]) -> Iterator[str]:
            yield (
                "\ufeff"
                + ",".join([*_EXPORTED, "detected_at", "ended_at", "outcome", "id"])
                + "\r\n"
            )
            for _ in range(MOST_EXPORTED // AT_ONCE):
                if not rows:
                    return
                csv.writer(text := io.StringIO()).writerows(_exported(*row[1:]) for row in rows)
                yield text.getvalue()
                rows = self._find_episodes(request, rows[-1][0], AT_ONCE)

        attached = {"Content-Disposition": 'attachment; filename="episodes.csv"'}
        return StreamingResponse(pieces(rows), headers=attached, media_type="text/csv")

    def _series(self, request: Request) -> Response:
        if (symbol := self._prices.symbols.get(name := _text(request, "symbol"))) is None:
            raise HTTPException(404, "There is no such symbol.")
        (points,) = self._prices.points([symbol])
        state = views.state_of(symbol, self._open_kinds(self._detection.version).get(name, set()))
        chart = views.series(symbol, points, _number(request, "from"), _number(request, "to"))
        return _json(self._symbol_row(name, symbol, state) | chart)

    def _status(self, _: Request) -> Response:
        version = self._detection.version
        return _json(
            {
                "version": version,
                "open": sum(map(len, self._open_kinds(version).values())),
                "symbols": dict.fromkeys(views.STATES, 0) | Counter(self._states().values()),
                "sources": [status.describe() for status in self._detection.sources],
                "targets": [outbox.describe() for outbox in self._outboxes],
            }
        )

    def _metrics(self, _: Request) -> Response:
        return Response(
            generate_latest(self._health.registry), media_type="text/plain; version=0.0.4"
        )

    def _healthz(self, _: Request) -> Response:
        return PlainTextResponse("ok\n") if self._health.alive else PlainTextResponse("no\n", 503)

    def _states(self) -> dict[str, str]:
        kinds, none = self._open_kinds(self._detection.version), set[str]()
        symbols = self._prices.symbols.copy()
        return {name: views.state_of(each, kinds.get(name, none)) for name, each in symbols.items()}

    def _read_open_kinds(self, _version: int) -> dict[str, set[str]]:
        kinds = defaultdict(set)
        with self._store.reading() as db:
            for symbol, kind in db.execute("SELECT symbol, kind FROM episodes WHERE open"):
                kinds[symbol].add(kind)
        return dict(kinds)

    def _symbol_row(self, name: str, symbol: Symbol, state: str) -> dict[str, Any]:
        track = self._detection.book.tracks.get(name)
        quotes = [*(track.quotes.prices if track else ()), symbol.price]
        return views.symbol_row(name, symbol, state, decimals_of(filter(math.isfinite, quotes)))

    def _find_episodes(
        self, request: Request, before: int, limit: int
    ) -> list[tuple[int, bool, EpisodeAlerts]]:
        tests = {"symbol": "symbol = ?", "kind": "kind = ?", "q": "instr(lower(symbol), lower(?))"}
        given = {test: text for name, test in tests.items() if (text := _text(request, name))}
        where = " AND ".join(["seq < ?", *given, *["open"] * ("open" in request.query_params)])
        query = (
            f"SELECT seq, open, first, last FROM episodes WHERE {where} ORDER BY seq DESC LIMIT ?"
        )
        with self._store.reading() as db:
            rows = db.execute(query, [before, *given.values(), limit]).fetchall()
        read = Alert.model_validate_json
        return [
            (seq, is_open, EpisodeAlerts(first and read(first), read(last)))
            for seq, is_open, first, last in rows
        ]


def _exported(is_open: bool, alerts: EpisodeAlerts) -> list[Any]:
    first, last = alerts
    fields = last.model_dump(mode="json")
    detected = first.model_dump(mode="json")["detected_at"] if first else None
    outcome = outcome_of(last) * (is_open or not stays_open(last))
    ending = [fields["detected_at"] if is_last(last) else None, outcome]
    return [
        *(escape_formula(fields[name]) for name in _EXPORTED),
        detected,
        *ending,
        episode_of(last),
    ]


def _file(name: str, _: Request) -> Response:
    return Response(
        (files(__package__) / name).read_bytes(), media_type=_TYPES[name.rpartition(".")[2]]
    )


def _plotly(request: Request) -> Response:
    headers = {"Cache-Control": "private, max-age=86400", "Vary": "Accept-Encoding"}
    body = scripts.packed_plotly()
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(
            body, headers=headers | {"Content-Encoding": "gzip"}, media_type=_TYPES["js"]
        )
    return Response(gzip.decompress(body), headers=headers, media_type=_TYPES["js"])


def _json(content: Any, headers: dict[str, str] | None = None) -> Response:
    return Response(json.encode(content), headers=headers, media_type="application/json")


def _text(request: Request, name: str) -> str:
    if len(text := request.query_params.get(name, "")) > LONGEST_TEXT:
        raise HTTPException(400, f"{name} is over {LONGEST_TEXT} characters long.")
    return text


def _count(request: Request, name: str, usual: int, most: int) -> int:
    """More than the most is taken as that."""
    if (text := _text(request, name)) and not text.isdecimal():
        raise HTTPException(400, f"{name} must be a whole number, and not negative.")
    return min(int(text) if text else usual, most)


def _number(request: Request, name: str) -> float | None:
    try:
        if not (text := _text(request, name)) or math.isfinite(float(text)):
            return float(text) if text else None
    except ValueError:
        pass
    raise HTTPException(400, f"{name} must be a number.")
