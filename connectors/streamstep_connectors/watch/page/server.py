"""The web server, and what it asks of every request."""

import base64
import contextlib
import hmac
import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamstep_connectors.config.watch import WatchSettings
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.page.parts import Parts
from streamstep_connectors.watch.page.routes import acting, episodes, files, status, symbols

MOST_CONNECTIONS = 100
HEADERS = {
    # Plotly writes its own style sheet. No script may be inline, and nothing may come from outside.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self';"
    " style-src 'self' 'unsafe-inline'; img-src 'self'; base-uri 'none'; form-action 'none';"
    " frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Address(NamedTuple):
    host: str
    port: int

    def check(self, settings: WatchSettings) -> None:
        if not (_is_loopback(self.host) or settings.token):
            raise StreamstepError(
                f"--host {self.host} is not loopback, and needs a token in STREAMSTEP_WATCH__TOKEN"
            )

    def bound(self) -> socket.socket:
        try:
            family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            return socket.create_server(self, family=family)
        except OSError as error:
            why = (error.strerror or "").partition(" (while")[0]
            raise StreamstepError(
                f"cannot listen on {self.host}:{self.port}: {why}; see --port"
            ) from None


@contextlib.contextmanager
def serving(parts: Parts, listening: socket.socket) -> Iterator[None]:
    host, port = listening.getsockname()[:2]
    routes = [route for each in (episodes, symbols, acting, status, files) for route in each.ROUTES]
    unavailable: dict[Any, Any] = {StreamstepError: lambda _, why: PlainTextResponse(str(why), 503)}
    served = Starlette(routes=routes, exception_handlers=unavailable)
    served.state.parts = parts
    app = _Guard(served, parts, _is_loopback(host))
    logging.getLogger("uvicorn.error").setLevel(logging.ERROR)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    (thread := threading.Thread(target=server.run, args=[[listening.dup()]], daemon=True)).start()
    print(f"The page is at http://{f'[{host}]' if ':' in host else host}:{port}/", flush=True)
    try:
        yield
    finally:
        logging.getLogger("uvicorn.error").disabled = True  # it reports each reply that it cuts off
        server.should_exit = True
        thread.join(2)


class _Guard:
    """Checks the token, and the Host header as a defence against DNS rebinding."""

    def __init__(self, app: ASGIApp, parts: Parts, on_loopback: bool) -> None:
        self._app, self._parts, self._on_loopback = app, parts, on_loopback

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_guarded)

    def _refusal(self, scope: Scope) -> Response | None:
        headers, settings = Headers(scope=scope), self._parts.config.watch
        names = {name.lower() for name in settings.hosts}
        token = settings.token.get_secret_value().encode() if settings.token else None
        host = headers.get("host", "").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if not (name in names or _is_loopback(name) or (not self._on_loopback and _is_ip(name))):
            return PlainTextResponse("This host name is not among watch.hosts.\n", 400)
        offered = _token_in(headers.get("authorization", ""))
        if token and scope["path"] != "/healthz" and not hmac.compare_digest(offered, token):
            ask = {"WWW-Authenticate": 'Basic realm="streamstep"'}
            return PlainTextResponse("Give the token as the password, with any name.\n", 401, ask)
        return None


def _token_in(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            return base64.b64decode(value).partition(b":")[2]
    return value.encode("latin-1") if scheme.lower() == "bearer" else b""


def _is_ip(name: str) -> bool:
    with contextlib.suppress(ValueError):
        return bool(ipaddress.ip_address(name))
    return False


def _is_loopback(name: str) -> bool:
    return name == "localhost" or (_is_ip(name) and ipaddress.ip_address(name).is_loopback)
