"""HTTP requests to addresses that may be secret, and so never appear in an error."""

import base64
import http.client
import urllib.error
import urllib.request
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

LARGEST_REPLY = 4 * 2**20


class Reply(NamedTuple):
    status: int
    retry_after: str | None
    body: bytes


class UnreachableError(Exception):
    """No reply came."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would turn a POST into a GET, or carry a secret elsewhere."""


def basic(username: str, password: str) -> dict[str, str]:
    return {
        "Authorization": "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()
    }


def request(url: str, body: bytes | None, headers: dict[str, str], timeout: float) -> Reply:
    """A POST if there is a body, or else a GET. A user and password in the address are sent."""
    try:
        parts = urlsplit(url)
        if parts.username:
            headers = headers | basic(unquote(parts.username), unquote(parts.password or ""))
            url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        call = urllib.request.Request(url, body, {"User-Agent": "streamstep", **headers})
        try:
            reply = urllib.request.build_opener(_NoRedirects).open(call, timeout=timeout)
        except urllib.error.HTTPError as refusal:
            reply = refusal
        with reply:
            return Reply(reply.status, reply.headers["Retry-After"], reply.read(LARGEST_REPLY))
    except (OSError, http.client.HTTPException, ValueError, OverflowError) as error:
        cause = getattr(error, "reason", error)
        raise UnreachableError(type(cause).__name__) from None
