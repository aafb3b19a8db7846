"""Logins, ACLs, the limits of hosted clusters, and errors at start."""

import base64
import contextlib
import json
import re
import time

import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ConfigResource,
    ResourcePattern,
    ResourceType,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from broker import free_port
from streamstep_connectors import StreamstepError
from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka.clients.libraries import open_producer
from support.market import alerts_of, by_symbol, market
from support.rig import PASSWORD
from support.running import streamstep, until

TICKS = market(n_symbols=4, n=300)
EXPECTED = by_symbol(alerts_of(TICKS))


def allow(rig, operation, kind, *names, pattern=ACLResourcePatternType.LITERAL):
    rule = "User:limited", "*", operation, ACLPermissionType.ALLOW
    for name in names:
        rig.admin.create_acls([ACL(*rule, ResourcePattern(kind, name, pattern))])


def secure(rig, broker, certificates, how):
    kafka = rig.settings["kafka"]
    protocol = "SSL" if how == "certificate" else "SASL_SSL"
    kafka |= {"brokers": broker.listeners[protocol], "security_protocol": protocol}
    kafka["ca_file"] = certificates / "ca.pem"
    if how == "certificate":
        kafka["cert_file"] = certificates / "client.pem"
    else:
        kafka |= {"sasl_mechanism": how, "username": "worker", "password": PASSWORD}
    return kafka


@pytest.mark.usefixtures("each_client")
@pytest.mark.parametrize("how", ["certificate", "PLAIN", "SCRAM-SHA-512"])
def test_tls_and_sasl(rig, broker, certificates, how):
    credential = UserScramCredentialUpsertion("worker", ScramMechanism.SCRAM_SHA_512, PASSWORD)
    rig.admin.alter_user_scram_credentials([credential])
    secure(rig, broker, certificates, how)
    rig.send(TICKS)
    worker = rig.start()
    assert rig.final_alerts() == EXPECTED
    assert PASSWORD not in worker.log
    assert not any(PASSWORD.encode() in record.value for record in rig.read(rig.state))


@pytest.mark.usefixtures("each_client")
@pytest.mark.parametrize("placement", ["read and write", "read", "write", "hidden"])
def test_the_documented_acls_are_enough_and_placement_is_optional(
    rig, broker, certificates, placement
):
    read, write, prefixed = ACLOperation.READ, ACLOperation.WRITE, ACLResourcePatternType.PREFIXED
    allow(rig, read, ResourceType.GROUP, rig.group)
    allow(
        rig,
        read,
        ResourceType.TOPIC,
        rig.ticks,
        rig.state,
        *[rig.placement] * ("read" in placement),
    )
    allow(rig, write, ResourceType.TOPIC, rig.alerts, rig.state, rig.dead)
    allow(rig, write, ResourceType.TOPIC, *[rig.placement] * ("write" in placement))
    allow(rig, write, ResourceType.TRANSACTIONAL_ID, f"{rig.group}-", pattern=prefixed)
    rig.create(rig.state, 3, **{"cleanup.policy": "compact"})
    for topic in (rig.alerts, rig.dead, rig.placement):
        rig.create(topic, 1)
    secure(rig, broker, certificates, "PLAIN").update(username="limited", create_topics=False)
    rig.send([*TICKS, (b"S0", b"bad")])
    worker = rig.start()
    assert rig.final_alerts() == EXPECTED
    assert len(rig.read(rig.dead)) == 1
    if placement == "read and write":
        until(lambda: rig.read(rig.placement))
        assert "may go unreported" not in worker.log
    else:
        worker.says("may go unreported")
    worker.stop()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"password": "a-wrong-secret"}, "kafka.password"),
        ({"ca_file": None}, "kafka.ca_file"),
        ({"sasl_mechanism": "SCRAM-SHA-256"}, "kafka.sasl_mechanism"),
        ({"brokers": "closed"}, "nothing listens there"),
        ({"ticks_topic": "misspelt"}, "topic 'misspelt' does not exist"),
        ({"create_topics": False}, "kafka.create_topics is off"),
        ({"state_topic": "plain"}, "state needs compact"),
    ],
)
def test_a_wrong_start_gives_one_clear_line(rig, broker, certificates, change, message):
    if "brokers" in change:
        change = {"brokers": f"127.0.0.1:{free_port()}"}
    if "state_topic" in change:
        change = {"state_topic": f"{rig.group}-plain"}
        rig.create(change["state_topic"], 3)
        rig.create(rig.alerts, 3)
    kafka = secure(rig, broker, certificates, "PLAIN") | change
    if change.keys() & {"password", "ca_file", "sasl_mechanism", "brokers"}:
        kafka["connect_timeout"] = 2
    rig.settings = {"kafka": {k: v for k, v in kafka.items() if v is not None}}
    rig.settings["http"] = {"enabled": False}
    (line,) = streamstep("run", "-c", rig.config(), expect=1).stderr.splitlines()
    assert message in line
    assert kafka["password"] not in line


def unsigned_token(user):
    """The test broker takes these, as Kafka's own validator for development does."""
    parts = {"alg": "none"}, {"sub": user, "iat": time.time() - 5, "exp": time.time() + 3600}
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in parts)
    return b".".join(encoded).decode() + "."


def by_token(rig, broker, certificates, server, *answer):
    server.answers["/token"] = [answer]
    kafka = secure(rig, broker, certificates, "OAUTHBEARER")
    kafka |= {"token_url": f"{server.url}/token", "token_scope": "a b", "username": "the:app"}
    return kafka


@pytest.mark.usefixtures("each_client")
@pytest.mark.parametrize("source", ["server", "file"])
def test_oauth(rig, broker, certificates, server, tmp_path, source):
    token = unsigned_token("worker")
    reply = json.dumps({"access_token": token, "expires_in": 3600}).encode()
    kafka = by_token(rig, broker, certificates, server, 200, {}, reply)
    kafka["sasl_extensions"] = {"logicalCluster": "one"}
    if source == "file":
        (tmp_path / "token").write_text(token + "\n")
        kafka["token_file"] = tmp_path / "token"
        del kafka["token_url"], kafka["username"], kafka["password"]
    rig.send(TICKS)
    worker = rig.start()
    assert rig.final_alerts() == EXPECTED
    assert token not in worker.log
    if source == "server":
        _, headers, body, *_ = server.calls[0]
        assert body == b"grant_type=client_credentials&scope=a+b"
        assert base64.b64decode(headers["Authorization"][6:]).decode() == f"the%3Aapp:{PASSWORD}"


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((401, {}, PASSWORD.encode()), "answers 401 with no token"),
        ((503, {}, b""), "kafka.token_url answers 503"),
        ((200, {}, b'{"access_token": "forged"}'), "cannot reach Kafka"),
    ],
)
def test_a_failed_oauth_login_gives_one_clear_line(
    rig, broker, certificates, server, answer, message
):
    by_token(rig, broker, certificates, server, *answer)["connect_timeout"] = 2
    rig.settings["http"] = {"enabled": False}
    (line,) = streamstep("run", "-c", rig.config(), expect=1).stderr.splitlines()
    assert message in line
    assert PASSWORD not in line


@pytest.mark.parametrize(
    ("client", "options"),
    [("kafka-python", {"max_request_size": 2000}), ("confluent", {"message.max.bytes": 2000})],
)
def test_options_reach_the_client(rig, client, options):
    settings = KafkaSettings(**rig.settings["kafka"], client=client, options=options)
    with contextlib.closing(open_producer(settings)) as producer:
        producer.send(Outgoing(rig.ticks, b"S0", b"x" * 1000))
        producer.flush()
        with pytest.raises(StreamstepError, match=r"(?i)too ?large"):
            producer.send(Outgoing(rig.ticks, b"S0", b"x" * 3000))


@pytest.mark.parametrize(
    ("client", "name"), [("kafka-python", "no_such"), ("confluent", "compression.type")]
)
def test_a_wrong_option_is_named_without_its_value(rig, client, name):
    rig.settings["kafka"] |= {"client": client, "options": {name: PASSWORD}}
    error = streamstep("run", "-c", rig.config(), expect=1).stderr
    assert re.search(f"kafka.options: .*{name}", error)
    assert PASSWORD not in error


def test_a_dead_letter_is_cut_to_the_producers_own_limit(rig):
    rig.settings["kafka"]["options"] = {"max_request_size": 100_000}
    rig.send([(b"S0", b"x" * 200_000), *TICKS])
    rig.start()
    assert rig.final_alerts() == EXPECTED
    assert dict(rig.read(rig.dead)[0].headers)["truncated_from"] == b"200000"


def test_topics_are_made_within_the_limits_of_a_hosted_cluster(rig):
    names = {key: f"{rig.group}-hosted-{key}" for key in ("state", "dead_letter", "placement")}
    rig.settings["kafka"] |= {f"{key}_topic": name for key, name in names.items()}
    rig.send([*TICKS, (b"S0", b"bad")])
    worker = rig.start()
    assert rig.final_alerts() == EXPECTED
    assert len(rig.read(names["dead_letter"])) == 1
    until(lambda: names["placement"] in rig.admin.list_topics())
    asked = [ConfigResource("TOPIC", names["state"], ["cleanup.policy"])]
    found = rig.admin.describe_configs(asked, config_filter="all")["topic"][names["state"]]
    assert found["cleanup.policy"]["value"] == "compact"
    assert f"topic {names['state']} has the cluster's defaults" in worker.log
    assert f"topic {names['dead_letter']} has the cluster's defaults" not in worker.log


@pytest.mark.usefixtures("each_client")
def test_the_notifiers_documented_acls_are_enough(rig, broker, certificates, server):
    prefixed = ACLResourcePatternType.PREFIXED
    allow(rig, ACLOperation.READ, ResourceType.GROUP, f"{rig.group}-notify-", pattern=prefixed)
    allow(rig, ACLOperation.READ, ResourceType.TOPIC, rig.alerts)
    allow(rig, ACLOperation.WRITE, ResourceType.TOPIC, rig.dead)
    for topic in (rig.alerts, rig.dead):
        rig.create(topic, 1)
    secure(rig, broker, certificates, "PLAIN").update(username="limited", create_topics=False)
    target = {"kind": "webhook", "url": server.url, "secret": "k"}
    rig.settings["notify"] = {"targets": {"a": target}, "gather": 0.1, "start": "latest"}
    notifier = rig.start("notify")
    notifier.says("delivering")
    rig.send([*EXPECTED, (b"S0", b"bad")], rig.alerts)
    until(lambda: sum(rig.committed(f"{rig.group}-notify-a").values()) == len(EXPECTED) + 1)
    assert (len(server.calls), len(rig.read(rig.dead))) == (len(EXPECTED), 1)
