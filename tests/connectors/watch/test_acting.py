"""Acknowledging, muting and setting limits by the routes, and who may."""

import json

import pytest

from support.running import until
from support.trading import Floor
from support.watching import delivered

JSON = {"Content-Type": "application/json"}
MUTE = json.dumps({"name": "gold", "duration": "1h"}).encode()


@pytest.fixture
def floor(tmp_path):
    return Floor(tmp_path, {"gold": 100, "tin": 50, "zinc": 20})


def told(server):
    return [(alert["symbol"], alert["status"]) for alert in delivered(server)]


def test_an_acknowledgement_reaches_pagerduty_after_its_alert_and_through_a_kill(
    watches, server, floor
):
    pager = {"kind": "pagerduty", "url": f"{server.url}/page", "secret": "k"}
    other = pager | {"url": f"{server.url}/tin", "routes": [{"symbols": ["tin"]}]}
    server.answer = lambda call: 503
    watch = floor.watch(watches, notify={"gather": 0.001, "targets": {"pager": pager, "b": other}})
    floor.trade(gold=5)
    (alert,) = watch.until(watch.alerts)
    assert watch.post("acknowledgements", episode=alert["id"], note="=Mine\n<b>")[0] == 200
    watch.crash()
    server.answer, server.calls[:] = lambda call: 202, []
    watch = watches.start(floor.path)
    until(lambda: len(server.to("/page")) == 2)
    events = [json.loads(call.body) for call in server.to("/page")]
    assert [(each["event_action"], each["dedup_key"]) for each in events] == [
        ("trigger", alert["id"]),
        ("acknowledge", alert["id"]),
    ]
    assert not server.to("/tin")
    (action,) = watch.api("actions")
    assert (action["action"], action["symbol"], action["note"]) == (
        "acknowledge",
        "gold",
        "=Mine <b>",
    )
    assert watch.fetch("/api/episodes.csv")[2].endswith(f",{action['time']},'=Mine <b>,\r\n")


def test_a_mute_holds_back_new_episodes_but_not_the_end_of_one_that_was_sent(
    watches, server, floor
):
    watches.notify(server)
    watch = floor.watch(watches)
    floor.trade(gold=5)
    until(lambda: told(server))
    assert watch.post("mutes", name="gold", duration="1h", note="rolling")[0] == 200
    watch.crash()
    watch = watches.start(floor.path)
    assert [(each["subject"], each["note"]) for each in watch.api("mutes")] == [("gold", "rolling")]
    floor.trade(200, gold=-20)
    floor.trade(tin=5)
    until(lambda: ("tin", "opened") in told(server))
    assert list(dict.fromkeys(told(server))) == [
        ("gold", "opened"),
        ("gold", "reverted"),
        ("tin", "opened"),
    ]
    (held,) = watch.api("episodes?held_back")
    assert (held["symbol"], held["cells"]["outcome"], held["tone"]) == ("gold", "held", "down")
    assert watch.fetch("/api/mutes?name=gold", "DELETE")[0] == 200
    floor.trade(gold=9)
    until(lambda: told(server)[-1] == ("gold", "opened"))
    assert [each["action"] for each in watch.api("actions")] == ["unmute", "mute"]


def test_a_groups_mute_is_for_its_members_too_and_runs_out(watches, server, floor):
    watches.notify(server)
    watch = floor.watch(watches, groups={"base": {"members": ["tin", "zinc"]}})
    assert watch.post("mutes", name="base", duration=3)[0] == 200
    floor.trade(tin=5, zinc=5, gold=5)
    until(lambda: told(server))
    watch.until(lambda: not watch.api("mutes"))
    floor.trade(zinc=9)
    until(lambda: len(told(server)) > 1)
    assert {(a["symbol"], a["kind"]) for a in delivered(server)} == {
        ("gold", "jump"),
        ("zinc", "own"),
    }


def test_a_limit_applies_at_once_outlasts_a_kill_and_can_be_removed(watches, server, floor):
    watches.notify(server)
    watch = floor.watch(watches, limits={"floor": {"below": 1}})
    name = json.loads(watch.post("limits", symbol="gold", above=103)[1])["subject"]
    floor.trade(1, gold=5)
    until(lambda: told(server))
    watch.crash()
    watch = watches.start(floor.path)
    limits = [(each["name"], each["from_page"]) for each in watch.api("limits?symbol=gold")]
    assert (
        limits
        == [("floor", False), (name, True)]
        == [("floor", False), ("page: gold above 103", True)]
    )
    assert watch.fetch("/api/limits?name=floor", "DELETE")[0] == 409
    assert watch.fetch("/api/limits?name=page:+gold+above+103", "DELETE")[0] == 200
    floor.trade(1)
    until(lambda: told(server)[-1] == ("gold", "settled"))
    assert {alert["limit"] for alert in delivered(server)} == {name}


def test_the_page_is_read_only_unless_the_config_says_otherwise(watches, floor):
    watch = floor.watch(watches, allow_changes=False)
    for path, method in ("acknowledgements", "POST"), ("mutes", "POST"), ("limits", "DELETE"):
        status, _, words = watch.fetch(f"/api/{path}", method, MUTE, **JSON)
        assert (status, "allow_changes" in words) == (403, True)
    assert watch.api("actions") == []


def test_writes_need_the_token_and_the_pages_own_origin_and_are_bounded(watches, floor):
    token = "0123456789abcdef"
    watches.settings["watch"] = {"allow_changes": True, "token": token}
    watch, headers = watches.start(floor.path), JSON | {"Authorization": f"Bearer {token}"}

    def status(body=MUTE, path="mutes", **more):
        return watch.fetch(f"/api/{path}", "POST", body, **headers | more)[0]

    until(lambda: status() == 200)
    assert status(Authorization="") == 401
    assert [status(Origin=each) for each in (watch.url, "http://127.0.0.1:1", "null")] == [
        200,
        403,
        403,
    ]
    sites = "same-origin", "same-site", "cross-site"
    assert [status(**{"Sec-Fetch-Site": site}) for site in sites] == [200, 403, 403]
    assert status(**{"Content-Type": "text/plain"}) == 415
    assert status(MUTE + b" " * 9000) == 413
    wrong = [
        {"duration": "31d"},
        {"duration": -1},
        {"note": "x" * 501},
        {"extra": 1},
        {"name": "lead"},
    ]
    bodies = [json.dumps(json.loads(MUTE) | each).encode() for each in wrong]
    assert [*map(status, bodies), status(b"\xff{")] == [400, 400, 400, 400, 409, 400]
    limits = [
        b'{"symbol": "gold"}',
        b'{"symbol": "gold", "above": NaN}',
        b'{"symbol": "x", "above": 1}',
    ]
    assert [status(each, "limits") for each in limits] == [400, 400, 409]
    assert status(b'{"episode": "none"}', "acknowledgements") == 409
    statuses = [status() for _ in range(60)]
    assert (statuses[0], statuses[-1]) == (200, 429)
