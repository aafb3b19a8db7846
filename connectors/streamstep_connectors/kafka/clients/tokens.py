"""Bearer tokens for the brokers: from an OAuth server, from a file, or signed for Amazon MSK."""

import threading
import time

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import RetriableError, StreamstepError, missing_extra
from streamstep_connectors.service.oauth import UNSTATED_LIFE, Token, ask_for_token

MECHANISMS = ("OAUTHBEARER", "AWS_MSK_IAM")  # MSK takes its signed tokens by OAUTHBEARER too


class NoTokenError(RetriableError):
    """No token can be had for now."""


class Tokens:
    """A token is renewed halfway through its life, and used to its end if that fails."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._token, self._renew_at = Token("", 0.0), 0.0
        self._signer: _MskSigner | None = None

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
            self._signer = self._signer or _MskSigner()
            return self._signer.token(settings.aws_region)
        if not settings.token_file:
            return _ask_server(settings)
        try:
            return Token(settings.token_file.read_text().strip(), time.time() + UNSTATED_LIFE)
        except (OSError, UnicodeError) as error:
            raise NoTokenError(f"kafka.token_file: {type(error).__name__}") from None


_shared: dict[int, Tokens] = {}


def tokens_for(settings: KafkaSettings) -> Tokens:
    """All clients of a process share the tokens, so a new client need not fetch one."""
    return _shared.setdefault(id(settings), Tokens(settings))


def _ask_server(settings: KafkaSettings) -> Token:
    assert settings.token_url
    assert settings.password
    login = settings.username or "", settings.password.get_secret_value()
    url, timeout = settings.token_url.get_secret_value(), settings.connect_timeout / 2
    try:
        found = ask_for_token(url, login, settings.token_scope, timeout, settings.token_ca_file)
    except web.UnreachableError as error:
        raise NoTokenError(f"kafka.token_url does not answer: {error}") from None
    if isinstance(found, Token):
        return found
    if web.is_transient(found):
        raise NoTokenError(f"kafka.token_url answers {found}")
    raise StreamstepError(
        f"kafka.token_url answers {found} with no token; check kafka.username, kafka.password and"
        " kafka.token_scope"
    )


class _MskSigner:
    """With the credentials that AWS's own tools would find.

    It keeps one session, since the brokers refuse a new login under another session's name.
    """

    def __init__(self) -> None:
        try:
            from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
            from botocore import credentials, session
        except ImportError:
            raise missing_extra("AWS_MSK_IAM", "msk") from None
        self._sign = MSKAuthTokenProvider.generate_auth_token_from_credentials_provider
        self._provider = credentials.CredentialProvider()
        self._provider.load = session.Session().get_credentials

    def token(self, region: str) -> Token:
        try:
            text, milliseconds = self._sign(region, self._provider)
        except Exception as error:  # botocore raises many kinds, whose text may quote a key
            raise NoTokenError(
                f"no AWS credentials could be had ({type(error).__name__})"
            ) from None
        return Token(text, milliseconds / 1000)
