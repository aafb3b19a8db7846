"""Each HTTP preset against a local server that answers as its vendor's documents say."""

import contextlib
import json
import threading
import time
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.watch.sources.poll import PollSource
from streamstep_connectors.watch.sources.poll_presets import POLL_PRESETS, PollRequest
from support.watching import delivered, with_preset

KEY = "k3y-0123456789"
HASTY = with_preset("poll_presets import POLL_PRESETS", "alphavantage", pause=0)


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    for vendor in ("EIA", "FRED", "ALPHAVANTAGE", "OANDA"):
        monkeypatch.setenv(f"{vendor}_API_KEY", KEY)


@pytest.fixture
def vendor():
    """`answers[name]` takes the query, and gives the content, maybe with a status and headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = urlsplit(self.path)
            name, query = parts.path.split("/")[1], dict(parse_qsl(parts.query))
            server.asked[name].append(
                query
                | {
                    "path": parts.path,
                    "login": self.headers["Authorization"],
                    "at": time.monotonic(),
                }
            )
            answer = server.answers[name](query)
            content, status, headers = answer if isinstance(answer, tuple) else (answer, 200, {})
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(
                    (content if isinstance(content, str) else json.dumps(content)).encode()
                )

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answers = defaultdict(list), {}
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def days(prices):
    return [(str(date(2000, 1, 1) + timedelta(k)), str(price)) for k, price in enumerate(prices)]


def page(rows, query, start, length):
    return [row for row in rows if row[0] >= query.get(start, "")][int(query["offset"]) :][
        : int(query[length])
    ]


def test_history_comes_first_in_pages_and_repeated_or_revised_rows_are_not_taken(
    watches, vendor, server
):
    prices = [50 + k % 2 / 100 + 5 * (k >= 5500) for k in range(6000)]
    vendor.answers["eia"] = lambda query: {
        "response": {
            "data": [
                {"period": day, "series": query["facets[series][]"], "value": price}
                for day, price in page(days(prices), query, "start", "length")
            ]
        }
    }
    vendor.answers["fred"] = lambda query: {
        "observations": [
            {"date": day, "value": price}
            for day, price in page(days(prices), query, "observation_start", "limit")
        ]
    }
    watches.notify(server)
    watches.settings["sources"] = {
        name: {"preset": name, "symbols": [symbol], "url": f"{vendor.url}/{name}", "every": 0.1}
        for name, symbol in (("eia", "RBRTE"), ("fred", "DCOILWTICO"))
    }
    watch = watches.start().reaches(12_000)
    assert len(watch.alerts()) == 4
    prices[-1:] = [55.02] + [70] * 5
    assert watch.reaches(12_010).ticks() == {"RBRTE": 6005, "DCOILWTICO": 6005}
    watch.until(lambda: [alert["began_index"] for alert in delivered(server)] == [6000] * 2)
    first, second, third, *_ = vendor.asked["fred"]
    assert (first["api_key"], first["series_id"], second["offset"]) == (KEY, "DCOILWTICO", "5000")
    assert third["observation_start"] == vendor.asked["eia"][2]["start"] == days(prices)[5999][0]
    watch.crash()
    asked, watch = len(vendor.asked["eia"]), watches.start()
    watch.until(lambda: len(vendor.asked["eia"]) > asked + 1)
    watch.reaches(12_010)
    assert not any(KEY.encode() in path.read_bytes() for path in watches.folder.glob("store.db*"))


def test_the_other_presets(watches, vendor):
    now = int(time.time())
    bars = [now - 700, now - 400, now - 350, now - 100]  # the last is still changing
    oanda = [
        {"type": "HEARTBEAT"},
        {
            "type": "PRICE",
            "instrument": "XAU_USD",
            "time": now,
            "bids": [{"price": "7"}],
            "asks": [{"price": "8"}],
        },
    ]
    vendor.answers = {
        "alphavantage": lambda _: {
            "name": "Crude Oil Prices WTI",
            "data": [{"date": d, "value": p} for d, p in days([1, ".", 7.5])[::-1]],
        },
        "yahoo": lambda _: {
            "chart": {
                "result": [
                    {
                        "meta": {"symbol": "CL=F"},
                        "timestamp": bars,
                        "indicators": {"quote": [{"close": [1, None, 7.5, 9]}]},
                    }
                ],
                "error": None,
            }
        },
        "energy-charts": lambda _: {
            "unix_seconds": [now, now + 900, now + 1800],
            "price": [1, 7.5, None],
        },
        "awattar": lambda _: {"data": [{"start_timestamp": 1000 * now, "marketprice": 7.5}]},
        "oanda": lambda _: "".join(json.dumps(line) + "\n" for line in oanda),
    }
    symbols = dict(zip(vendor.answers, ["WTI", "CL=F", "DE-LU", "AT", "XAU_USD"], strict=True))
    sources = {
        n: {"preset": n, "symbols": [s], "url": f"{vendor.url}/{n}"} for n, s in symbols.items()
    }
    sources["yahoo"]["url"] += "/{symbol}"
    sources["oanda"]["params"] = {"account": "1-2"}
    watches.settings["sources"] = sources
    watch = watches.start().reaches(8)
    watch.until(lambda: len(vendor.asked["oanda"]) > 1)
    assert watch.ticks() == {"WTI": 2, "CL=F": 2, "DE-LU": 2, "AT": 1, "XAU_USD": 1}
    assert {row["price"] for row in watch.api("symbols")} == {7.5}
    asked = {name: queries[0] for name, queries in vendor.asked.items()}
    assert (asked["alphavantage"]["function"], asked["alphavantage"]["interval"]) == (
        "WTI",
        "daily",
    )
    assert asked["yahoo"]["path"] == "/yahoo/CL%3DF"
    assert int(asked["yahoo"]["period2"]) - int(asked["yahoo"]["period1"]) == 59 * 86_400
    assert asked["energy-charts"]["bzn"] == "DE-LU"
    assert int(asked["awattar"]["start"]) < 1000 * now < int(asked["awattar"]["end"])
    assert (asked["oanda"]["path"], asked["oanda"]["login"]) == (
        "/oanda/v3/accounts/1-2/pricing/stream",
        f"Bearer {KEY}",
    )


def test_a_rate_limit_holds_across_restarts_and_an_echoed_key_is_hidden(watches, vendor):
    vendor.answers["av"] = lambda query: {"Information": f"Your key {query['apikey']} is no good"}
    symbols = [f"S{k}" for k in range(20)]
    watches.settings["sources"] = {
        "av": {"preset": "alphavantage", "symbols": symbols, "url": f"{vendor.url}/av"}
    }
    watch = watches.start(program=HASTY)
    watch.until(lambda: watch.source()["last_error"] == "S0: it says: Your key *** is no good")
    assert KEY not in watch.log
    watch.crash()
    watch = watches.start(program=HASTY)
    watch.until(lambda: "rate limit" in watch.source()["note"])
    assert len(vendor.asked["av"]) == 25


def test_alpha_vantage_is_asked_once_a_second_and_its_gold_is_read(watches, vendor):
    vendor.answers["av"] = lambda _: {"data": [{"date": d, "price": p} for d, p in days([1, 2])]}
    source = {"preset": "alphavantage", "symbols": ["A", "B"], "url": f"{vendor.url}/av"}
    watches.settings["sources"] = {"av": source}
    assert watches.start().reaches(4).ticks() == {"A": 2, "B": 2}
    assert vendor.asked["av"][1]["at"] - vendor.asked["av"][0]["at"] > 1


@pytest.mark.parametrize(("ago", "last"), [(600, 1700), (7200, 2099)], ids=["lagging", "closed"])
def test_yahoos_bars_end_by_its_own_time_and_its_live_row_is_none(ago, last):
    reply = {"chart": {"result": [{"meta": {"regularMarketTime": 2000 + 100 * (ago > 600)}}]}}
    assert POLL_PRESETS["yahoo"].last_bar({}, reply, 2000 + ago) == last


@pytest.mark.parametrize(("symbol", "host"), [("AT", "api.awattar.at"), ("DE", "api.awattar.de")])
def test_awattar_has_a_host_for_austria(symbol, host):
    settings = SourceSettings(preset="awattar", symbols=[symbol])
    source = PollSource("a", settings, None, POLL_PRESETS["awattar"], None)
    request = PollRequest(symbol, "", None, datetime.now(UTC), 0, {})
    assert urlsplit(source._address(request)).hostname == host


def test_oandas_reason_and_what_eia_and_yahoo_do_not_say_are_shown(watches, vendor):
    vendor.answers["oanda"] = lambda _: ({"errorMessage": "Invalid instrument"}, 400, {})
    vendor.answers["eia"] = lambda _: {"response": {"data": []}}
    vendor.answers["yahoo"] = lambda _: {"chart": {"result": [{}]}}
    watches.settings["sources"] = {
        name: {
            "preset": name,
            "symbols": ["CL=F"],
            "url": f"{vendor.url}/{name}",
            "params": {"account": "1"},
        }
        for name in vendor.answers
    }
    watch = watches.start()
    for words in (
        "status 400: Invalid instrument",
        "a week's prices at once",
        "where a future rolls",
    ):
        watch.says(words)


def test_any_address_is_read_as_a_table_by_its_links_and_obeyed_when_it_says_to_wait(
    watches, vendor
):
    rows = [f"{day};{price}\n".replace(".", ",") for day, price in days([1.5, 2.5, 3.5, 4.5])]
    answers = [
        ("", 429, {"Retry-After": "1"}),
        ("Datum;Preis\n" + "".join(rows[2:]), 200, {"Link": '</t?page=2>; rel="next"'}),
        "Datum;Preis\n" + "".join(rows[:3]),
        ("Datum;Preis\n" + rows[0], 200, {"Link": '<http://127.0.0.1:1/t>; rel="next"'}),
        "<html>Sorry</html>",
    ]
    vendor.answers["t"] = lambda _: answers.pop(0) if len(answers) > 1 else answers[0]
    watches.settings["sources"] = {"t": {"url": f"{vendor.url}/t", "symbols": "tin", "every": 0.1}}
    watch = watches.start().reaches(4)
    assert watch.api("series?symbol=tin")["y"] == [1.5, 2.5, 3.5, 4.5]
    assert vendor.asked["t"][1]["at"] - vendor.asked["t"][0]["at"] >= 1
    watch.says("its next page is on another server")
    watch.until(lambda: watch.source()["last_error"].startswith("its reply: "))


def test_a_source_that_gives_no_more_ticks_is_known_by_the_wall_clock(watches, vendor, server):
    quote = {"symbol": "tin", "time": 1_700_000_000, "price": 5}
    vendor.answers["q"] = lambda _: quote
    watches.notify(server)
    watches.settings |= {
        "sources": {"q": {"url": f"{vendor.url}/q", "every": 0.1}},
        "watch": {"stalled_after": 1.5},
    }
    watch = watches.start().reaches(1)
    watch.until(lambda: delivered(server))
    quote["time"] += 60
    watch.until(lambda: len(delivered(server)) >= 2)
    assert [(a["kind"], a["status"]) for a in delivered(server)[:2]] == [
        ("outage", "opened"),
        ("outage", "reverted"),
    ]


def test_replies_that_only_look_like_prices_and_trades_that_only_look_like_repeats(watches, vendor):
    trade = {"symbol": "tin", "time": 1_700_000_000, "price": 5}
    vendor.answers = {
        "untimed": lambda _: [{"symbol": "lead", "price": k} for k in range(3)],
        "words": lambda _: "Error,429",
        "refusal": lambda query: {"status": "error", "message": f"{query['token']} is wrong"},
        "trades": lambda _: [trade] * 3,
    }
    sources = {name: {"url": f"{vendor.url}/{name}", "messages": {}} for name in vendor.answers}
    del sources["words"]["messages"]
    sources["refusal"] |= {"key_env": "FRED_API_KEY", "params": {"token": "{key}"}}
    watches.settings["sources"] = sources
    watch = watches.start()
    watch.until(lambda: all(each["state"] != "starting" for each in watch.api("status")["sources"]))
    assert [each["last_error"] for each in watch.api("status")["sources"]] == [
        "its rows have no times, so new ones cannot be told from old",
        "its reply is a line of words, and no table",
        "it says: *** is wrong",
        "",
    ]
    assert (watch.reaches(3).ticks(), vendor.asked["refusal"][0]["token"]) == ({"tin": 3}, KEY)
