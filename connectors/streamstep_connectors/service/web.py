"""HTTP requests to addresses that may be secret, and so never appear in an error."""

import base64
import contextlib
import functools
import re
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import getproxies, proxy_bypass

import httpx

from streamstep_connectors.service.errors import StreamstepError

LARGEST_REPLY = 4 * 2**20
LONGEST_ASKED_WAIT, WATCH_EVERY = 3600.0, 0.1  # seconds
_CAUSES = [
    (socket.gaierror, "DNS: the name is not known"),
    (ConnectionRefusedError, "the connection is refused"),
    (ConnectionError | httpx.NetworkError, "the connection broke off"),
    (TimeoutError | httpx.TimeoutException, "it timed out"),
    (httpx.RemoteProtocolError, "the connection broke off, or the reply is not HTTP"),
]


class Reply(NamedTuple):
    status: int
    retry_after: str | None
    body: bytes
    link: str = ""  # the header, which may name a next page


class UnreachableError(Exception):
    """No reply came. The message says why."""


def is_transient(status: int) -> bool:
    """Whether a request that got this status is worth trying again."""
    return status in (408, 429) or status >= 500


def basic(username: str, password: str) -> dict[str, str]:
    return {
        "Authorization": "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()
    }


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """A private authority, such as Strimzi's, may lack extensions that Python 3.13 asks for."""
    context = ssl.create_default_context(cafile=ca_file)
    if ca_file:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


@functools.cache
def trusting(ca_file: Path | None) -> ssl.SSLContext:
    """A TLS context that trusts `ca_file`, or else the system's certificate authorities."""
    try:
        return tls_context(ca_file)
    except OSError as error:
        raise StreamstepError(f"ca_file {ca_file} is not usable: {error}") from None


def request(
    url: str,
    body: bytes | None,
    headers: dict[str, str],
    timeout: float,
    ca_file: Path | None = None,
) -> Reply:
    """A POST if there is a body, or else a GET. No more than LARGEST_REPLY is read.

    The whole reply must come within the timeout.
    """
    with opened(url, body, headers, timeout, ca_file, deadline=timeout) as reply:
        content = bytearray()
        # Once a POST has a status, it has been delivered, so an error in the body is ignored.
        with contextlib.suppress(*[httpx.TransportError] * (body is not None)):
            for piece in reply.iter_bytes():
                content += piece
                if len(content) >= LARGEST_REPLY:
                    break
    told = reply.headers.get("Retry-After"), bytes(content[:LARGEST_REPLY])
    return Reply(reply.status_code, *told, reply.headers.get("Link", ""))


@contextlib.contextmanager
def opened(
    url: str,
    body: bytes | None,
    headers: dict[str, str],
    timeout: float,
    ca_file: Path | None,
    deadline: float = threading.TIMEOUT_MAX,
) -> Iterator[httpx.Response]:
    """The reply, yet to be read. `timeout` is for each wait, and `deadline` for them all.

    A user and password in the address are sent. No redirect is followed, since it could carry a
    secret elsewhere. The proxy is the environment's: HTTPS_PROXY, HTTP_PROXY and NO_PROXY.
    """
    headers, proxy = {"User-Agent": "streamstep", "Accept-Encoding": "identity", **headers}, None
    with contextlib.closing(_Watchdog(deadline)) as watchdog:
        try:
            address, method = httpx.URL(url), "GET" if body is None else "POST"
            proxy = _proxy_for(address.scheme, address.netloc.decode())
            headers |= basic(address.username, address.password) if address.userinfo else {}
            extras = {"trace": watchdog.note, "timeout": httpx.Timeout(timeout).as_dict()}
            asked = httpx.Request(method, address, content=body, headers=headers, extensions=extras)
            with contextlib.closing(_transport(ca_file, proxy).handle_request(asked)) as reply:
                yield reply
            if watchdog.has_fired and body is None:  # a body cut short can look complete
                raise TimeoutError
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, OverflowError) as error:
            words = in_words(TimeoutError() if watchdog.has_fired else _cause_of(error))
            raise UnreachableError(words + ", by way of a proxy" * bool(proxy)) from None


@functools.cache
def _transport(ca_file: Path | None, proxy: str | None) -> httpx.HTTPTransport:
    """Each request has a connection of its own, which its watchdog can cut."""
    limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    return httpx.HTTPTransport(trusting(ca_file), limits=limits, proxy=proxy)


class _Watchdog:
    """Cuts a connection at a deadline, since the timeouts of httpx start anew with each byte.

    One thread serves them all, since starting one would take a quarter of a request's time.
    """

    def __init__(self, seconds: float) -> None:
        self.has_fired, self._deadline = False, time.monotonic() + seconds
        self._socket: socket.socket | None = None

    def note(self, event: str, facts: dict[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):  # a copy, since TLS takes the socket over
            self._socket = facts["return_value"].get_extra_info("socket").dup()
            _watched().add(self)

    def close(self) -> None:
        _watched().discard(self)
        if self._socket:
            self._socket.close()

    def cut_if_due(self) -> None:
        if self._socket and time.monotonic() > self._deadline:
            self.has_fired = True
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)


@functools.cache
def _watched() -> set[_Watchdog]:
    watchdogs: set[_Watchdog] = set()

    def keep_watch() -> None:
        while True:
            time.sleep(WATCH_EVERY)
            for watchdog in watchdogs.copy():
                watchdog.cut_if_due()

    threading.Thread(target=keep_watch, daemon=True).start()
    return watchdogs


@functools.lru_cache(1024)
def _proxy_for(scheme: str, host: str) -> str | None:
    proxy = None if proxy_bypass(host) else getproxies().get(scheme)
    return proxy and (proxy if "://" in proxy else f"http://{proxy}")


def _cause_of(error: BaseException) -> BaseException:
    """The system's own error, if one lies behind that of httpx."""
    cause: BaseException | None = error
    while cause and not isinstance(cause, OSError):
        cause = cause.__cause__ or cause.__context__
    return cause or error


def in_words(cause: object) -> str:
    """Describe a connection error without its own text, which may quote a secret address."""
    if isinstance(cause, ssl.SSLCertVerificationError):
        wrong_name = "mismatch" in cause.verify_message.lower()
        return "TLS: " + (
            "the certificate is for another name"
            if wrong_name
            else f"the certificate is not trusted ({cause.verify_message}); check ca_file"
        )
    if isinstance(cause, ssl.SSLError):
        return f"TLS: {cause.reason or 'the connection broke off'}"
    if isinstance(cause, httpx.ProxyError) and (refusal := re.match(r"(\d+)", str(cause))):
        return f"the proxy answers {refusal[1]}"
    return next((words for kind, words in _CAUSES if isinstance(cause, kind)), type(cause).__name__)


def asked_wait(retry_after: str | None) -> float:
    """The header holds seconds, or a date."""
    try:
        seconds = float(retry_after or 0)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after or "").timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0.0
    return min(seconds, LONGEST_ASKED_WAIT) if seconds > 0 else 0.0
