"""Why the first contact with a cluster has failed, in terms of our settings."""

import contextlib
import logging
import re
from collections.abc import Iterator

from streamstep_connectors.config.cluster import KafkaSettings


@contextlib.contextmanager
def listening_to_the_client() -> Iterator[list[str]]:
    """Whatever fails at first contact, the client raises a timeout and only logs the cause."""
    warnings: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warnings.append(record.getMessage())

    listener = Listener(logging.WARNING)
    logging.getLogger("kafka").addHandler(listener)
    try:
        yield warnings
    finally:
        logging.getLogger("kafka").removeHandler(listener)


def diagnosis(settings: KafkaSettings, warnings: str) -> str:
    logins = {"GSSAPI": "the Kerberos ticket", "AWS_MSK_IAM": "the AWS credentials"}
    logins["OAUTHBEARER"] = "the token"
    login = logins.get(settings.sasl_mechanism, "kafka.username and kafka.password")
    causes = {
        "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted; check kafka.ca_file",
        "UnsupportedSaslMechanism|does not support": "it does not offer this kafka.sasl_mechanism",
        "AuthenticationFailed": f"it refuses {login}",
        "GSS|Kerberos": "there is no Kerberos ticket for it; run kinit, and check kerberos_service",
        "ALERT_.*CERTIFICATE": "it wants another client certificate; check kafka.cert_file",
        "refused|ECONNREFUSED": "nothing listens there; check kafka.brokers",
        "DNS|resolve": "the name is not known; check kafka.brokers",
    }
    cause = next((why for sign, why in causes.items() if re.search(sign, warnings)), None)
    # A broker that refuses a login also hangs up, and the client may notice only that.
    suspects = ["brokers", "security_protocol"]
    suspects += ["ca_file", "cert_file"] if settings.uses_tls else []
    suspects += ["sasl_mechanism"] if settings.uses_sasl else []
    suspects += ["username", "password"] if settings.password else []
    otherwise = "check " + ", ".join(f"kafka.{key}" for key in suspects)
    return f"cannot reach Kafka at {settings.brokers}: {cause or otherwise}"
