"""The routes that say how `watch` itself is doing."""

import time
from collections import Counter

from prometheus_client import generate_latest
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from streamstep_connectors.watch.page.parts import STATES
from streamstep_connectors.watch.page.routes.acting import listed
from streamstep_connectors.watch.page.routes.queries import as_json, parts_of


def _status(request: Request) -> Response:
    parts = parts_of(request)
    detection, version = parts.detection, parts.detection.version + parts.actions.version
    sources = [status.describe() for status in detection.sources]
    with parts.store.reading() as db:
        (n_open,) = db.execute("SELECT count(*) FROM episodes WHERE open AND size >= 0").fetchone()
    return as_json(
        {
            "time": time.time(),
            "version": f"{parts.started} {version}",
            "open": n_open,
            "reading": detection.inbox.is_long() or any(each["reading"] for each in sources),
            "symbols": dict.fromkeys(STATES, 0) | Counter(parts.states().values()),
            "sources": sources,
            "targets": [outbox.describe() for outbox in parts.outboxes],
            "config": parts.reloader.describe(),
            "can_change": parts.config.watch.allow_changes,
            "mutes": list(map(listed, parts.actions.muted().values())),
        }
    )


def _metrics(request: Request) -> Response:
    registry = parts_of(request).health.registry
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


def _healthz(request: Request) -> Response:
    alive = parts_of(request).health.alive
    return PlainTextResponse("ok\n") if alive else PlainTextResponse("no\n", 503)


ROUTES = [Route("/api/status", _status), Route("/metrics", _metrics), Route("/healthz", _healthz)]
