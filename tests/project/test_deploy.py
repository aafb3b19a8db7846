"""What can be checked of deploy/ without a container engine."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from support.rig import PASSWORD
from support.running import ROOT, STREAMSTEP, require, until
from support.watching import Watch

DEPLOY = ROOT / "deploy"
CONFIG, STORE = "/etc/streamstep/streamstep.toml", "/var/lib/streamstep/streamstep.db"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
MANIFESTS = [
    doc
    for path in sorted(DEPLOY.glob("kubernetes/*"))
    for doc in yaml.safe_load_all(path.read_text())
]
PODS = [
    doc["spec"]["template"]["spec"]["containers"][0]
    for doc in MANIFESTS
    if doc["kind"] == "Deployment"
]
UNIT = (DEPLOY / "streamstep@.service").read_text()
PANELS = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]


def passes(program, package, *arguments):
    require(not shutil.which(program) and f"this needs {program}: apt install {package}")
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_prometheus_and_alertmanager_accept_their_files(tmp_path):
    passes("promtool", "prometheus", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    passes("promtool", "prometheus", "test", "rules", Path(__file__).with_name("rules_test.yml"))
    passes(
        "amtool", "prometheus-alertmanager", "check-config", DEPLOY / "prometheus/alertmanager.yml"
    )
    rules = [{"record": f"panel{k}", "expr": query} for k, query in enumerate(QUERIES)]
    (tmp_path / "panels.yml").write_text(
        yaml.dump({"groups": [{"name": "panels", "rules": rules}]})
    )
    passes("promtool", "prometheus", "check", "rules", tmp_path / "panels.yml")


def test_each_rule_is_explained():
    rules = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/rules.yml").read_text())
    assert set(rules) == set(
        re.findall(r"`(Streamstep\w+)`", (ROOT / "docs/guides/operate.md").read_text())
    )


def test_kubernetes_manifests_meet_the_schemas():
    built_in = [doc for doc in MANIFESTS if not doc["apiVersion"].startswith("keda.sh")]
    assert len(built_in) == 3
    for doc in built_in:
        kubernetes_validate.validate(doc, kubernetes_validate.utils.latest_version(), strict=True)


@pytest.mark.parametrize("name", ["compose.yaml", "compose-watch.yaml"])
def test_compose_meets_its_schema_and_mounts_files_that_exist(name):
    schema = ["--builtin-schema", "vendor.compose-spec", DEPLOY / name]
    passes(sys.executable, "python3", "-m", "check_jsonschema", *schema)
    compose = yaml.safe_load((DEPLOY / name).read_text())
    for service in compose["services"].values():
        for source, _, _ in (mount.partition(":") for mount in service.get("volumes", [])):
            assert source in compose.get("volumes", {}) or (DEPLOY / source).exists()
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


@pytest.mark.parametrize("name", ["streamstep@.service", "streamstep-watch.service"])
def test_systemd_accepts_the_unit(tmp_path, name):
    unit, text = tmp_path / name.replace("@", "@run"), (DEPLOY / name).read_text()
    unit.write_text(text.replace("/opt/streamstep/bin/streamstep", str(STREAMSTEP)))
    assert unit.name not in passes("systemd-analyze", "systemd", "verify", unit)


@pytest.mark.parametrize("platform", ["compose", "systemd"])
@pytest.mark.slow
def test_watch_starts_as_deployed_and_keeps_its_store(platform, tmp_path, monkeypatch):
    if platform == "compose":
        compose = yaml.safe_load((DEPLOY / "compose-watch.yaml").read_text())
        words = compose["services"]["watch"]["command"]
    else:
        unit = (DEPLOY / "streamstep-watch.service").read_text()
        words = [*shlex.split(re.search("ExecStart=(.*)", unit)[1])[1:], "demo"]
    local = {CONFIG: DEPLOY / "compose-watch.toml", STORE: tmp_path / "db", "0.0.0.0": "127.0.0.1"}
    monkeypatch.setenv("STREAMSTEP_WATCH__TOKEN", token := "sixteen letters!")
    command = [STREAMSTEP, *(local.get(word, word) for word in words), "--port", "0"]
    watch = Watch(command, tmp_path / "log")
    try:
        authorised = {"Authorization": f"Bearer {token}"}
        until(lambda: json.loads(watch.fetch("/api/symbols", **authorised)[2]))
        assert watch.fetch("/api/symbols")[0] == 401
        watch.stop()
    finally:
        watch.crash()
    watch.check()
    assert (tmp_path / "db").stat().st_size


def commands(platform):
    """Its config, and the arguments of each streamstep command that it runs."""
    if platform == "compose":
        ours = [
            service["command"] for service in COMPOSE["services"].values() if "build" in service
        ]
        return (DEPLOY / "compose.toml").read_text(), ours
    config = next(doc for doc in MANIFESTS if doc["kind"] == "ConfigMap")["data"]["streamstep.toml"]
    if platform == "kubernetes":
        return config, [pod["args"] for pod in PODS]
    started = shlex.split(re.search("ExecStart=(.*)", UNIT)[1])[1:]
    image = json.loads(re.search("CMD (.*)", (DEPLOY / "Dockerfile").read_text())[1])
    return config, [
        [word.replace("%i", name) for word in started] for name in ("run", "notify")
    ] + [image]


@pytest.mark.parametrize("platform", ["compose", "kubernetes", "systemd and the image"])
def test_commands_start_and_serve_the_metrics_that_are_named(
    rig, broker, certificates, server, monkeypatch, platform
):
    config, command_lines = commands(platform)
    (rig.folder / "deployed.toml").write_text(config)
    local = {
        f"kafka__{key}": rig.settings["kafka"][key]
        for key in ("brokers", "group", "ticks_topic", "alerts_topic")
    }
    ((name, target),) = tomllib.loads(config)["notify"]["targets"].items()
    local |= {f"notify__targets__{name}__kind": target["kind"], "http__port": 0}
    local |= {f"notify__targets__{name}__url": server.url}
    if "SASL_SSL" in config:
        local |= {
            "kafka__brokers": broker.listeners["SASL_SSL"],
            "kafka__security_protocol": "SASL_SSL",
        }
        local |= {"kafka__sasl_mechanism": "PLAIN", "kafka__ca_file": certificates / "ca.pem"}
        local |= {"kafka__username": "worker", "kafka__password": PASSWORD}
    for key, value in local.items():
        monkeypatch.setenv(f"STREAMSTEP_{key.upper()}", str(value))

    served = ""
    for words in command_lines:
        service = rig.launch(
            [STREAMSTEP, *(rig.folder / "deployed.toml" if w == CONFIG else w for w in words)]
        )
        if words[0] == "replay":
            until(lambda: any(rig.ends(rig.ticks).values()))
            continue
        for path in {
            pod[probe]["httpGet"]["path"]
            for pod in PODS
            for probe in ("livenessProbe", "readinessProbe")
        }:
            until(lambda s=service, p=path: s.get(p)[0] == 200, what=lambda s=service: s.log)
        served += service.get("/metrics")[1]
        service.stop()

    texts = [
        *QUERIES,
        (DEPLOY / "prometheus/rules.yml").read_text(),
        (ROOT / "docs/reference/metrics.md").read_text().partition("## watch")[0],
    ]
    named = set(re.findall(r"streamstep_(?!connectors)\w+", " ".join(texts)))
    assert len(named) > 12
    assert named <= set(re.findall(r"streamstep_\w+", served))
