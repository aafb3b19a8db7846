"""Getting a bearer token by the client credentials grant of RFC 6749."""

import json
import time
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote_plus, urlencode

from streamstep_connectors.service import web

UNSTATED_LIFE = 300.0  # seconds


class Token(NamedTuple):
    text: str
    expires: float  # seconds since 1970


def ask_for_token(
    url: str, login: tuple[str, str], scope: str | None, timeout: float, ca_file: Path | None
) -> Token | int:
    """The token, or else the status of a reply that has none. See `web.UnreachableError`."""
    form = {"grant_type": "client_credentials", "scope": scope}
    body = urlencode({name: value for name, value in form.items() if value}).encode()
    headers = web.basic(*map(quote_plus, login))
    headers["Content-Type"] = "application/x-www-form-urlencoded"
    reply = web.request(url, body, headers, timeout, ca_file)
    try:
        found = json.loads(reply.body)
        life = float(found.get("expires_in") or UNSTATED_LIFE)
        return Token(str(found["access_token"]), time.time() + life)
    except (ValueError, KeyError, TypeError, AttributeError):
        return reply.status
