import base64
import csv
import io
import socket

import pytest

from support.market import market
from support.watching import Watches, append, as_csv

TOKEN = "t0ken-0123456789"


@pytest.fixture(scope="module")
def watch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watch")
    ticks = [tick | {"symbol": tick["symbol"].replace("S0", "=1+1")} for tick in market(3, 500)]
    (folder / "p.csv").write_text(as_csv(ticks))
    with Watches(folder) as watches:
        watches.settings["watch"] = {"hosts": ["desk.example"]}
        yield watches.start(folder / "p.csv").reaches(1500)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]:1", 200),
        ("Desk.example", 200),
        ("evil.example", 400),
        ("127.0.0.1.evil.example", 400),
        ("192.0.2.1", 400),
    ],
)
def test_the_host_is_checked(watch, host, status):
    assert watch.fetch("/api/symbols", Host=host)[0] == status


@pytest.mark.parametrize(
    "path", ["/", "/js/display/chart.js", "/api/alerts", "/metrics", "/healthz"]
)
def test_every_route_is_read_only_and_has_the_policy(watch, path):
    status, headers, _ = watch.fetch(path)
    assert (status, watch.fetch(path, "POST")[0]) == (200, 405)
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")


@pytest.mark.parametrize(
    ("query", "status"),
    [
        *[("alerts?limit=-1", 400), ("alerts?limit=x", 400), ("alerts?limit=" + "9" * 99, 200)],
        *[("alerts?limit=0", 200), ("symbols?offset=999", 200), ("symbols?q=" + "x" * 300, 400)],
        *[("episodes?before=" + "9" * 99, 200), ("series?symbol=S1&from=nan", 400)],
        *[("series?symbol=S1&from=9e99&to=-1", 200), ("series?symbol=nobody", 404)],
        ("symbols?q=nobody&sparklines", 200),
    ],
)
def test_queries_are_bounded(watch, query, status):
    assert watch.fetch(f"/api/{query}")[0] == status


def test_a_search_is_text_and_episodes_come_in_pages(watch):
    assert watch.api("episodes?q=%25") == watch.api("episodes?symbol='+OR+1=1--") == []
    whole, first = watch.api("episodes?q=s1"), watch.api("episodes?symbol=S1&limit=2")
    assert first + watch.api(f"episodes?symbol=S1&before={first[-1]['seq']}") == whole != first


def test_the_export_has_each_episode_and_no_formula(watch):
    rows = list(csv.DictReader(io.StringIO(watch.fetch("/api/episodes.csv")[2].lstrip("\ufeff"))))
    last = {alert["episode_id"]: alert for alert in watch.alerts()}
    assert {row["id"]: float(row["change"]) for row in rows} == {
        k: a["change"] for k, a in last.items()
    }
    assert {row["symbol"] for row in rows} == {"'=1+1", "S1", "S2"}
    assert "streamstep_ticks_total 1500.0" in watch.fetch("/metrics")[2]


def test_a_token_is_needed_beyond_loopback_and_is_then_asked_of_all(watches, monkeypatch):
    assert "needs a token" in watches.refusal("demo", "--host", "192.0.2.1")
    monkeypatch.setenv("STREAMSTEP_WATCH__TOKEN", TOKEN)
    watch = watches.start("demo")
    basic = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    logins = ["", "Bearer wrong", "Basic \xff", f"Bearer {TOKEN}", basic]
    assert [watch.fetch("/", Authorization=login)[0] for login in logins] == [
        401,
        401,
        401,
        200,
        200,
    ]
    assert (watch.fetch("/metrics")[0], watch.fetch("/healthz")[0]) == (401, 200)
    assert TOKEN not in watch.log


def test_browsers_that_never_read_hold_nothing_up(watches, tmp_path):
    ticks = market(3, 500)
    (tmp_path / "p.csv").write_text(as_csv(ticks[:600]))
    watch = watches.start(tmp_path / "p.csv").reaches(600)
    slow = [
        socket.create_connection(("127.0.0.1", int(watch.url.rpartition(":")[2]))) for _ in range(6)
    ]
    for each, path in zip(slow, ["/plotly.js", "/api/alerts"] * 3, strict=True):
        each.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 20)
    append(tmp_path / "p.csv", as_csv(ticks[600:], header=False))
    watch.reaches(1500).stop()
    for each in slow:
        each.close()
