"""Bearer tokens for the brokers: from an OAuth server, from a file, or signed for Amazon MSK."""

import json
import threading
import time
from typing import NamedTuple
from urllib.parse import quote_plus, urlencode

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import RetriableError, StreamstepError, missing_extra

MECHANISMS = ("OAUTHBEARER", "AWS_MSK_IAM")  # MSK takes its signed tokens by OAUTHBEARER too
UNSTATED_LIFE = 300.0  # seconds


class NoTokenError(RetriableError):
    """No token can be had for now."""


class Token(NamedTuple):
    text: str
    expires: float  # seconds since 1970


class Tokens:
    """A token is renewed halfway through its life, and used to its end if that fails."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._token, self._renew_at = Token("", 0.0), 0.0

    def current(self) -> Token:
        with self._lock:
            if time.time() >= self._renew_at:
                try:
                    self._token = self._fetch()
                except (NoTokenError, StreamstepError):
                    if time.time() >= self._token.expires:
                        raise
                self._renew_at = (time.time() + self._token.expires) / 2
            return self._token

    def _fetch(self) -> Token:
        settings = self._settings
        if settings.aws_region:
            return _sign_for_msk(settings.aws_region)
        if not settings.token_file:
            return _ask_server(settings)
        try:
            return Token(settings.token_file.read_text().strip(), time.time() + UNSTATED_LIFE)
        except (OSError, UnicodeError) as error:
            raise NoTokenError(f"kafka.token_file: {type(error).__name__}") from None


_shared: dict[int, Tokens] = {}


def tokens_for(settings: KafkaSettings) -> Tokens:
    """All clients of a process share them, so a new one needs nothing of the token server."""
    return _shared.setdefault(id(settings), Tokens(settings))


def _ask_server(settings: KafkaSettings) -> Token:
    """By the client credentials grant of RFC 6749."""
    assert settings.token_url
    assert settings.password
    form = {"grant_type": "client_credentials", "scope": settings.token_scope}
    body = urlencode({name: value for name, value in form.items() if value}).encode()
    login = settings.username or "", settings.password.get_secret_value()
    headers = web.basic(*map(quote_plus, login))
    headers["Content-Type"] = "application/x-www-form-urlencoded"
    url, timeout = settings.token_url.get_secret_value(), settings.connect_timeout / 2
    try:
        reply = web.request(url, body, headers, timeout, settings.token_ca_file)
    except web.UnreachableError as error:
        raise NoTokenError(f"kafka.token_url does not answer: {error}") from None
    if web.is_transient(reply.status):
        raise NoTokenError(f"kafka.token_url answers {reply.status}")
    try:
        found = json.loads(reply.body)
        life = float(found.get("expires_in") or UNSTATED_LIFE)
        return Token(str(found["access_token"]), time.time() + life)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise StreamstepError(
            f"kafka.token_url answers {reply.status} with no token; check kafka.username,"
            " kafka.password and kafka.token_scope"
        ) from None


def _sign_for_msk(region: str) -> Token:
    """With the credentials that AWS's own tools would find."""
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
    except ImportError:
        raise missing_extra("AWS_MSK_IAM", "msk") from None
    try:
        text, milliseconds = MSKAuthTokenProvider.generate_auth_token(region)
    except Exception as error:  # botocore's are many, and may quote a key
        raise NoTokenError(f"no AWS credentials could be had ({type(error).__name__})") from None
    return Token(text, milliseconds / 1000)
