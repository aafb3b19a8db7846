import tomllib

import pytest

from streamstep_connectors.config.file import load_config
from streamstep_connectors.config.presets import PRESETS
from streamstep_connectors.service.errors import StreamstepError
from support.running import ROOT

SECRETS = {
    "STREAMSTEP_KAFKA__PASSWORD": ("secured",),
    "STREAMSTEP_NOTIFY__TARGETS__DESK__URL": ("notify", "watch"),
    "STREAMSTEP_NOTIFY__TARGETS__ONCALL__SECRET": ("notify",),
    "STREAMSTEP_NOTIFY__TARGETS__LEDGER__SECRET": ("notify",),
    "STREAMSTEP_NOTIFY__TARGETS__MAIL__SECRET": ("watch",),
}


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "c.toml")


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.name
)
def test_each_example_loads_and_changes_something(path, monkeypatch):
    defaults = load_config()
    for name, examples in SECRETS.items():
        if path.stem in examples:
            monkeypatch.setenv(name, "http://127.0.0.1/secret")
    assert load_config(path) != defaults


def test_no_example_pages_people_with_history():
    config = tomllib.loads((ROOT / "configs" / "notify.toml").read_text())
    assert config["monitor"]["warm_up_until"] == "now"
    for_people = [t for t in config["notify"]["targets"].values() if t["kind"] != "webhook"]
    assert ["max_age" in target for target in for_people] == [True] * 3


def test_the_environment_wins_key_by_key(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMSTEP_DETECTOR__MIN_CHANGE", "2%")
    monkeypatch.setenv("STREAMSTEP_KAFKA__GROUP", "123")
    config = load(
        tmp_path, '[detector]\nmin_change = 1\nwindow = 64\n[symbols."BTC*"]\npatience = 5'
    )
    assert (config.detector.min_change, config.detector.window, config.kafka.group) == (
        "2%",
        64,
        "123",
    )
    assert config.symbols["BTC*"].patience == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor(tmp_path, encoding):
    assert "café" in load(tmp_path, '[symbols."café"]\r\nwindow = 64\r\n', encoding).symbols


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[detecter]", "detecter: unknown key"),
        ("_env_prefix = 'x'", "_env_prefix: unknown key"),
        ("[kafka]\npasword = 'hunter2'", "kafka.pasword: unknown key"),
        ("[kafka]\npassword = 'hunter2'", "username and password go with SASL"),
        ("[kafka]\nbrokers = 'me:hunter2@host'", "kafka.brokers: must be host:port"),
        ("[kafka]\npassword = hunter2", "line 2, column 12"),
        ("[symbols.X]\nwindow = 3", "symbols.X: window must be from 32"),
        (
            "[symbols.'A*']\nwindow = 32\n[symbols.'*B']\npatience = 50",
            "patience must be from 0 to 8",
        ),
        ("[monitor]\nexpire_after = 'soon'", "monitor.expire_after: must be seconds"),
        ("[messages]\npreset = 'nyse'", f"preset must be one of {', '.join(PRESETS)}"),
        ("[messages]\nformat = 'avro'", "needs registry.url"),
        (
            "[notify.targets.a]\nkind = 'slack'\nurl = 'ftp://hunter2'",
            "targets.a.url: must be an http",
        ),
        ("[notify.targets.a]\nkind = 'webhook'\nurl = 'http://h/hunter2'", "needs a secret"),
    ],
)
def test_a_fault_is_one_line_with_its_key_and_no_secret(tmp_path, text, message):
    with pytest.raises(StreamstepError, match=f"c.toml: .*{message}") as caught:
        load(tmp_path, text)
    assert "hunter2" not in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["STREAMSTEP_KAFKA__PASWORD", "STREAMSTEP_KAFAK__PASSWORD"])
def test_a_misspelt_variable_is_an_error(monkeypatch, name):
    monkeypatch.setenv(name, "hunter2")
    with pytest.raises(StreamstepError, match=r"the environment: \S+: unknown key$"):
        load_config()
