"""The HTTP server for Prometheus metrics, liveness and readiness."""

import contextlib
import logging
import socket
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Protocol

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

DEFAULT_PORTS = range(9464, 9496)


class Address(Protocol):
    """The keys of `[http]`."""

    enabled: bool
    host: str
    port: int | None


class Health:
    """Alive while the main loop turns, even without a broker; ready while it can do its work.

    `parts` are the `Health` of other loops, which must be alive and ready too.
    """

    def __init__(self, longest_turn: float) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.ready = False
        self.parts: list[Health] = []
        self._longest_turn = longest_turn
        self.beat()

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    @property
    def alive(self) -> bool:
        beats = time.monotonic() - self._last_beat < self._longest_turn
        return beats and all(part.alive for part in self.parts)


@contextlib.contextmanager
def serving(health: Health, settings: Address) -> Iterator[None]:
    if not settings.enabled:
        yield
        return

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            ready = all(each.ready for each in (health, *health.parts))
            fine = {"/healthz": health.alive, "/readyz": health.alive and ready}.get(path)
            status, body = {True: (200, b"ok\n"), False: (503, b"no\n"), None: (404, b"")}[fine]
            if path == "/metrics":
                status, body = 200, generate_latest(health.registry)
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any, **__: Any) -> None:
            """Do not log requests, since probes come every few seconds."""

    with _bind(Handler, settings) as server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        log.info(
            "serving /metrics, /healthz and /readyz on %s:%d", settings.host, server.server_port
        )
        try:
            yield
        finally:
            server.shutdown()


def _bind(handler: type[BaseHTTPRequestHandler], settings: Address) -> ThreadingHTTPServer:
    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

    for port in DEFAULT_PORTS if settings.port is None else [settings.port]:
        try:
            return Server((settings.host, port), handler)
        except OSError as error:
            reason = error.strerror
    raise StreamstepError(f"http: cannot listen on {settings.host}:{port}: {reason}")
