"""A changed config is taken with no restart, and a spoilt one changes nothing."""

import pytest

from support.running import until
from support.trading import Floor
from support.watching import delivered


@pytest.fixture
def floor(tmp_path):
    return Floor(tmp_path, {"gold": 100, "tin": 50})


def reload(watches, watch):
    before = len(watch.api("actions"))
    watches.write_config()
    watch.until(lambda: len(watch.api("actions")) > before)


def test_new_rules_and_targets_apply_and_the_detectors_go_on(watches, server, floor):
    watch = floor.watch(watches, allow_changes=False)
    watches.settings["symbols"] = {"tin": {"min_change": "50%"}}
    watches.settings["watch"]["allow_changes"] = True
    watches.notify(server)
    reload(watches, watch)
    floor.trade(gold=1, tin=1)
    (alert,) = until(lambda: delivered(server))
    assert (alert["symbol"], alert["began_index"]) == ("gold", 300)
    assert watch.post("limits", symbol="tin", above=60)[0] == 200

    watches.settings["notify"]["targets"]["hook"]["url"] = f"{server.url}/new"
    reload(watches, watch)
    floor.trade(1, tin=20)
    until(lambda: server.to("/new"))
    assert (len(delivered(server)), b"page: tin" in server.to("/new")[0].body) == (1, True)
    expected = watch.alerts()
    watch.crash()
    assert watches.start(floor.path).reaches(floor.n_ticks).alerts() == expected


def test_a_source_that_must_start_again_takes_each_tick_once(watches, floor):
    watch = floor.watch(watches)
    watches.settings["monitor"] = {"silent_after": "1h"}  # for which a file is read in time order
    watches.write_config()
    until(lambda: floor.trade(1) or watch.api("actions"))
    floor.trade(gold=1)
    (alert,) = watch.reaches(floor.n_ticks).alerts()
    assert alert["detected_index"] == floor.n_ticks // 2 - 1


def test_sources_come_and_go_with_the_config(watches, server):
    def source(name):
        return {"url": f"{server.url}/{name}", "symbols": [name], "every": 0.2}

    server.answer = lambda call: (200, b"time,price\n2024-01-02,5\n2024-01-03,6\n")
    watches.settings["sources"] = {"a": source("gold"), "b": source("tin")}
    watch = watches.start().reaches(4)
    since = watch.source()["since"]
    watches.settings["sources"] = {"a": source("gold"), "c": source("zinc")}
    reload(watches, watch)
    assert watch.reaches(6).ticks() == {"gold": 2, "tin": 2, "zinc": 2}
    assert [each["name"] for each in watch.api("status")["sources"]] == ["a", "c"]
    assert watch.source()["since"] == since
    n_tin, n_gold = len(server.to("/tin")), len(server.to("/gold"))
    until(lambda: len(server.to("/gold")) > n_gold + 3)
    assert len(server.to("/tin")) <= n_tin + 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[detector]\nmin_change = = 2", "line 2"),
        ("[detector]\nwindw = 64", "detector.windw: unknown key"),
        ("", "it is empty"),
        (None, "No such file"),
    ],
)
def test_a_spoilt_file_changes_nothing_and_is_said_to_be_so(watches, floor, text, words):
    watch, path = floor.watch(watches, limits={"high": {"above": 103}}), watches.write_config()
    path.unlink() if text is None else path.write_text(text)
    assert words in watch.until(lambda: watch.api("status")["config"].get("error"))
    assert words in watch.says("the config stays as it was: (.*)")[1]
    floor.trade(1, gold=5)
    assert [alert["limit"] for alert in watch.until(watch.alerts)] == ["high"]
    reload(watches, watch)
    assert "error" not in watch.api("status")["config"]


def test_flags_stay_over_the_config(watches, floor):
    watches.settings["detector"] = {"false_alarm_period": 1e9}
    watch = watches.start(floor.path, "--direction", "down").reaches(floor.n_ticks)
    watches.settings["detector"] |= {"direction": "up"}
    reload(watches, watch)
    floor.trade(gold=1, tin=-1)
    assert [alert["symbol"] for alert in watch.until(watch.alerts)] == ["tin"]
