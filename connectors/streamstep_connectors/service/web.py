"""HTTP requests to addresses that may be secret, and so never appear in an error."""

import base64
import contextlib
import functools
import http.client
import re
import socket
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from streamstep_connectors.service.errors import StreamstepError

LARGEST_REPLY = 4 * 2**20
LONGEST_ASKED_WAIT = 3600.0  # seconds
_CAUSES = [
    (socket.gaierror, "DNS: the name is not known"),
    (ConnectionRefusedError, "the connection is refused"),
    (ConnectionError, "the connection broke off"),
    (http.client.IncompleteRead, "the connection broke off"),
    (TimeoutError, "it timed out"),
    (http.client.HTTPException, "the reply is not HTTP"),
]


class Reply(NamedTuple):
    status: int
    retry_after: str | None
    body: bytes
    link: str = ""  # the header, which may name a next page


class UnreachableError(Exception):
    """No reply came. The message says why."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would turn a POST into a GET, or carry a secret elsewhere."""


def is_transient(status: int) -> bool:
    """Whether a request that got this status is worth trying again."""
    return status in (408, 429) or status >= 500


def basic(username: str, password: str) -> dict[str, str]:
    return {
        "Authorization": "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()
    }


@functools.cache
def trusting(ca_file: Path | None) -> ssl.SSLContext:
    """Without a file, the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise StreamstepError(f"ca_file {ca_file} is not usable: {error}") from None


def request(
    url: str,
    body: bytes | None,
    headers: dict[str, str],
    timeout: float,
    ca_file: Path | None = None,
) -> Reply:
    """A POST if there is a body, or else a GET. No more than LARGEST_REPLY is read."""
    with opened(url, body, headers, timeout, ca_file) as reply:
        content, link = reply.read(LARGEST_REPLY), reply.headers["Link"] or ""
        if len(content) < LARGEST_REPLY and reply.length and body is None:
            raise ConnectionError
        return Reply(reply.status, reply.headers["Retry-After"], content, link)


@contextlib.contextmanager
def opened(
    url: str, body: bytes | None, headers: dict[str, str], timeout: float, ca_file: Path | None
) -> Iterator[Any]:
    """The reply, yet to be read. A user and password in the address are sent.

    The proxy is the environment's: HTTPS_PROXY, HTTP_PROXY and NO_PROXY.
    """
    secure = urllib.request.HTTPSHandler(context=trusting(ca_file))
    try:
        parts = urlsplit(url)
        if parts.username:
            headers = headers | basic(unquote(parts.username), unquote(parts.password or ""))
            url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        call = urllib.request.Request(url, body, {"User-Agent": "streamstep", **headers})
        try:
            reply = urllib.request.build_opener(_NoRedirects, secure).open(call, timeout=timeout)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            yield reply
    except (OSError, http.client.HTTPException, ValueError, OverflowError) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        raise UnreachableError(in_words(cause) + _by_proxy(url)) from None


def in_words(cause: object) -> str:
    """Never the error's own text, which may quote the address."""
    if isinstance(cause, ssl.SSLCertVerificationError):
        wrong_name = "mismatch" in cause.verify_message.lower()
        return "TLS: " + (
            "the certificate is for another name"
            if wrong_name
            else f"the certificate is not trusted ({cause.verify_message}); check ca_file"
        )
    if isinstance(cause, ssl.SSLError):
        return f"TLS: {cause.reason or 'the connection broke off'}"
    if refusal := re.match(r"Tunnel connection failed: (\d+)", str(cause)):
        return f"the proxy answers {refusal[1]}"
    return next((words for kind, words in _CAUSES if isinstance(cause, kind)), type(cause).__name__)


def _by_proxy(url: str) -> str:
    scheme, _, rest = url.partition("://")
    proxied = scheme in urllib.request.getproxies()
    return ", by way of a proxy" * (proxied and not urllib.request.proxy_bypass(rest.split("/")[0]))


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
