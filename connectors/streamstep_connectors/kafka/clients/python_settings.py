"""Our settings as kafka-python's: the address, TLS, the login and the user's own options."""

import ssl
from importlib.util import find_spec
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients import client, tokens
from streamstep_connectors.service.errors import StreamstepError, missing_extra
from streamstep_connectors.service.web import tls_context

_KINDS = KafkaAdminClient, KafkaConsumer, KafkaProducer


def configured(kind: Any, settings: KafkaSettings, **own: Any) -> Any:
    """One of the library's three clients. The user's options go to whichever of them knows each."""
    options = {n: v.get_secret_value() for n, v in settings.options.items() if "." not in n}
    for name in options:
        if not any(name in each.DEFAULT_CONFIG for each in _KINDS):
            raise StreamstepError(f"kafka.options: kafka-python has no option {name!r}")
    known = {name: value for name, value in options.items() if name in kind.DEFAULT_CONFIG}
    try:
        return kind(**_connection(settings) | own | known)
    except (errors.KafkaConfigurationError, TypeError, ValueError) as error:
        if not known:
            raise
        names = ", ".join(known)  # and not their values, which may be secret
        raise StreamstepError(f"kafka.options: {type(error).__name__}; check {names}") from None


def _connection(settings: KafkaSettings) -> dict[str, Any]:
    timeout = round(1000 * settings.connect_timeout)
    config: dict[str, Any] = {
        "bootstrap_servers": settings.brokers.split(","),
        "client_id": "streamstep",
        "security_protocol": settings.security_protocol,
        "bootstrap_timeout_ms": timeout,
        "request_timeout_ms": client.request_timeout(settings),
        "metadata_max_age_ms": round(1000 * client.METADATA_AGE),
        "reconnect_backoff_max_ms": 1000,
        "retry_backoff_ms": 10,
    }
    if settings.sasl_mechanism in tokens.MECHANISMS:
        config["sasl_mechanism"] = "OAUTHBEARER"
        config["sasl_oauth_token_provider"] = _TokenProvider(settings)
    elif settings.sasl_mechanism == "GSSAPI":
        if not find_spec("gssapi"):
            raise missing_extra("Kerberos", "kerberos")
        config["sasl_mechanism"] = "GSSAPI"
        config["sasl_kerberos_service_name"] = settings.kerberos_service
    elif settings.password:
        config["sasl_mechanism"] = settings.sasl_mechanism
        config["sasl_plain_username"] = settings.username
        config["sasl_plain_password"] = settings.password.get_secret_value()
    if settings.uses_tls and any(name.startswith("ssl_") for name in settings.options):
        # With a context of ours, the library would pass over all such options.
        password = settings.key_password and settings.key_password.get_secret_value()
        files = {
            "cafile": settings.ca_file,
            "certfile": settings.cert_file,
            "keyfile": settings.key_file,
        }
        config |= {f"ssl_{name}": path and str(path) for name, path in files.items()}
        config["ssl_password"] = password
    elif settings.uses_tls:
        config["ssl_context"] = _tls(settings)
    return config


def _tls(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = tls_context(settings.ca_file)
        if settings.cert_file:
            password = settings.key_password.get_secret_value() if settings.key_password else ""
            context.load_cert_chain(settings.cert_file, settings.key_file, password)
    except OSError as error:
        raise StreamstepError(
            f"kafka: ca_file, cert_file, key_file or key_password is not usable: {error}"
        ) from None
    return context


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: KafkaSettings) -> None:
        self._tokens, self._extensions = tokens.tokens_for(settings), settings.sasl_extensions
        self._tokens.current()  # here a failure is reported; the library would only log it

    def token(self) -> str:
        return self._tokens.current().text

    def extensions(self) -> dict[str, str]:
        return self._extensions
