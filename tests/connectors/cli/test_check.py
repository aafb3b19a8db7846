"""`streamstep check`."""

import tomllib

import pytest
import yaml

from broker import free_port
from streamstep_connectors.config.description import cautions
from streamstep_connectors.config.file import Config
from support.running import ROOT, as_toml, streamstep


def check(tmp_path, settings, *flags, expect=0):
    (tmp_path / "c.toml").write_text(as_toml(settings))
    return streamstep("check", "-c", tmp_path / "c.toml", *flags, expect=expect)


def test_it_says_what_a_config_will_do_and_no_secret(tmp_path):
    route = {"symbols": "CL*", "direction": "down", "min_change": "5%"}
    chat = {"kind": "slack", "url": "http://127.0.0.1/hush", "routes": [route], "max_age": "1h"}
    settings = {"detector": {"false_alarm_period": "2y", "early": True}}
    settings |= {
        "spreads": {"arb": {"legs": {"a": 1, "b": -2}}},
        "notify": {"targets": {"desk": chat}},
    }
    done = check(tmp_path, settings)
    assert done.stdout.splitlines() == [
        "Each symbol: moves of any size are told, with one false alarm in 2y; a jump is warned of"
        " at once, and confirmed after 2 more ticks.",
        "The spread 'arb' is followed too: +1 a -2 b.",
        "The target 'desk' gets all alerts of CL* going down from 5% on, by slack, none that is"
        " over 1h old.",
    ]
    assert "no detector.min_change" in done.stderr


def test_a_wrong_key_is_named(tmp_path):
    assert "windw" in check(tmp_path, {"detector": {"windw": 1}}, expect=1).stderr


def test_connecting_tries_each_source_and_target_and_posts_nothing(tmp_path, server):
    server.answers["/p"] = [(200, {}, b"time,price\n2024-01-02,1\n2024-01-03,2\n")]
    dead = f"http://127.0.0.1:{free_port()}/hush"
    sources = {"good": {"url": f"{server.url}/p"}, "dead": {"url": dead}}
    targets = {
        n: {"kind": "slack", "url": u} for n, u in [("up", f"{server.url}/hush"), ("down", dead)]
    }
    done = check(
        tmp_path, {"sources": sources, "notify": {"targets": targets}}, "--connect", expect=1
    )
    assert done.stdout.splitlines()[-4:] == [
        "source good: ok",
        "source dead: FAILED, the connection is refused",
        "target up: ok",
        "target down: FAILED, the connection is refused",
    ]
    assert [(call.path, call.body) for call in server.calls] == [("/p", b""), ("/", b"")]
    assert "hush" not in done.stdout + done.stderr


def test_connecting_makes_no_topic(rig):
    before = set(rig.admin.list_topics())
    lines = streamstep("check", "-c", rig.config(), "--connect").stdout.splitlines()
    assert f"topic {rig.ticks}, with 3 partitions: ok" in lines
    assert f"topic {rig.alerts}, which will be made: ok" in lines
    assert not {rig.alerts, rig.state} & (set(rig.admin.list_topics()) - before)


SHIPPED = [
    *ROOT.glob("configs/*.toml"),
    *ROOT.glob("deploy/*.toml"),
    ROOT / "deploy/kubernetes/config.yaml",
]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_each_shipped_config_has_a_calendar_period_and_a_smallest_move(path):
    text = path.read_text()
    text = yaml.safe_load(text)["data"]["streamstep.toml"] if path.suffix == ".yaml" else text
    assert list(cautions(Config(detector=tomllib.loads(text)["detector"]))) == []
