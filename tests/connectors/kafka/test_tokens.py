"""Tokens for the brokers, and which settings go together. `test_access.py` logs in for real."""

import base64
import json
import ssl
import time

import pytest
from pydantic import ValidationError

from streamstep_connectors import StreamstepError
from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.python_settings import configured
from streamstep_connectors.kafka.clients.tokens import Tokens, tokens_for

SASL = {"security_protocol": "SASL_SSL"}
OAUTH = SASL | {"sasl_mechanism": "OAUTHBEARER", "username": "app", "password": "hush"}


def test_a_token_is_used_for_half_its_life(tls_server, certificates, monkeypatch):
    replies = ({"access_token": name, "expires_in": 1000} for name in ("one", "two"))
    tls_server.answers["/"] = [(200, {}, json.dumps(reply).encode()) for reply in replies]
    settings = KafkaSettings(
        **OAUTH, token_url=tls_server.url, token_ca_file=certificates / "ca.pem"
    )
    tokens, began, used = Tokens(settings), time.time(), []
    for seconds in (0, 490, 510):
        monkeypatch.setattr(time, "time", lambda s=seconds: began + s)
        used.append(tokens.current().text)
    assert used == ["one", "one", "two"]


def test_a_token_outlasts_its_servers_failure_but_not_its_own_life(server, monkeypatch):
    server.answers["/"] = [
        (200, {}, b'{"access_token": "one", "expires_in": 1000}'),
        (403, {}, b""),
    ]
    settings, began = KafkaSettings(**OAUTH, token_url=server.url), time.time()
    for seconds in (0, 600, 990):
        monkeypatch.setattr(time, "time", lambda s=seconds: began + s)
        assert tokens_for(settings).current().text == "one"
    monkeypatch.setattr(time, "time", lambda: began + 1010)
    with pytest.raises(StreamstepError, match="answers 403"):
        tokens_for(settings).current()


def test_a_token_for_msk_is_signed_with_the_environments_credentials(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "invented")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hush")
    settings = KafkaSettings(**SASL, sasl_mechanism="AWS_MSK_IAM", aws_region="eu-west-1")
    token = Tokens(settings).current()
    signed = base64.urlsafe_b64decode(token.text + "==").decode()
    assert "Credential=invented" in signed
    assert "eu-west-1%2Fkafka-cluster" in signed
    assert token.expires == pytest.approx(time.time() + 900, abs=60)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (OAUTH, "either token_url or token_file"),
        (SASL | {"sasl_mechanism": "AWS_MSK_IAM"}, "aws_region"),
        (OAUTH | {"sasl_mechanism": "GSSAPI"}, "username and password go with"),
        ({"sasl_mechanism": "GSSAPI"}, "needs security_protocol"),
        ({"options": {"isolation_level": "hush"}}, "isolation_level cannot be set"),
        ({"client": "confluent", "options": {"group": {"id": "hush"}}}, "group.id cannot be set"),
        ({"options": {"linger.ms": "hush"}}, 'needs client = "confluent"'),
    ],
)
def test_settings_that_do_not_go_together(settings, message):
    with pytest.raises(ValidationError, match=message) as caught:
        KafkaSettings(**settings)
    assert "hush" not in str(caught.value)


def test_the_tokens_for_msk_come_from_one_session(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hush")
    tokens = Tokens(KafkaSettings(**SASL, sasl_mechanism="AWS_MSK_IAM", aws_region="eu-west-1"))
    for name in "first", "second":  # a new session would read the environment again
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", name)
        assert b"Credential=first" in base64.urlsafe_b64decode(tokens._fetch().text + "==")


def test_options_for_tls_reach_the_library_and_a_private_authority_need_not_be_strict(certificates):
    tls = {"security_protocol": "SSL", "ca_file": certificates / "ca.pem"}
    given = type("Client", (dict,), {"DEFAULT_CONFIG": {"ssl_crlfile": None}})
    own = configured(given, KafkaSettings(**tls, options={"ssl_crlfile": "revoked.pem"}))
    assert (own["ssl_crlfile"], own["ssl_cafile"]) == ("revoked.pem", str(tls["ca_file"]))
    assert "ssl_context" not in own
    assert (
        not configured(given, KafkaSettings(**tls))["ssl_context"].verify_flags
        & ssl.VERIFY_X509_STRICT
    )
