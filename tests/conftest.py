import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, settings

from broker import Broker, compile_java, free_port, what_is_missing
from support.certificates import write_certificates
from support.databases import Db, Postgres
from support.recording_server import RecordingServer
from support.rig import PASSWORD, Rig
from support.running import ROOT, require
from support.watching import Watches

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "broker" in item.fixturenames:
            item.add_marker("kafka")
        if {"watches", "browser", "each_browser", "alertmanager", "postgres"} & set(
            item.fixturenames
        ):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def db(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return Db(tmp_path / "prices.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    write_certificates(folder)
    return folder


@pytest.fixture(scope="session")
def broker(certificates, tmp_path_factory):
    """With listeners for plain text, for TLS with a client certificate, and for SASL over TLS.

    Every user may do anything, but for `limited`, who needs ACLs. Topics with "hosted" in their
    names are held to the limits of hosted clusters.
    """
    require(what_is_missing())
    listeners = {"SSL": free_port(), "SASL_SSL": free_port()}
    login = "org.apache.kafka.common.security"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.pem",
        "ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
            f"{login}.oauthbearer.OAuthBearerLoginModule required"
            ' unsecuredLoginStringClaim_sub="broker";'
        ),
        "create.topic.policy.class.name": "HostedLimits",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{login}.plain.PlainLoginModule required user_worker="{PASSWORD}"'
            f' user_limited="{PASSWORD}";'
        ),
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            f"{login}.scram.ScramLoginModule required;"
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=client;User:worker",
        "message.max.bytes": 3 * 2**20,
    }
    policy = ROOT / "tests" / "support" / "HostedLimits.java"
    classes = compile_java(policy, tmp_path_factory.mktemp("classes"))
    with Broker(listeners=listeners, properties=properties, classes=classes) as running:
        running.listeners = {name: f"127.0.0.1:{port}" for name, port in listeners.items()}
        yield running


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker.address, tmp_path) as made:
        yield made


@pytest.fixture(params=["kafka-python", "confluent"])
def each_client(request, rig):
    rig.settings["kafka"]["client"] = request.param


@pytest.fixture
def watches(tmp_path):
    with Watches(tmp_path) as made:
        yield made


@pytest.fixture
def server():
    with RecordingServer() as running:
        yield running


@pytest.fixture
def tls_server(certificates):
    with RecordingServer(certificates / "broker.pem") as running:
        yield running


@pytest.fixture
def alertmanager(tmp_path):
    program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    require(not program and "this needs Alertmanager: apt install prometheus-alertmanager")
    (tmp_path / "am.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]")
    address = f"127.0.0.1:{free_port()}"
    flags = [
        f"--config.file={tmp_path}/am.yml",
        f"--storage.path={tmp_path}",
        f"--web.listen-address={address}",
    ]
    with subprocess.Popen([program, *flags, "--cluster.listen-address="]) as process:
        yield f"http://{address}"
        process.kill()


@pytest.fixture
def browser():
    from support.pages import open_browser  # with Selenium, which the environment for Spark lacks

    with open_browser() as opened:
        yield opened


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def _module_browser(request):
    from support.pages import open_browser

    with open_browser(request.param) as opened:
        yield opened


@pytest.fixture
def each_browser(_module_browser):
    yield _module_browser
    _module_browser.get("about:blank")
