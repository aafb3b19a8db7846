"""Each preset against a local server that speaks as its vendor's documents say."""

import contextlib
import json
import threading
import time
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from streamstep_connectors import Monitor
from streamstep_connectors.config.presets import PRESETS
from streamstep_connectors.watch.sources.naming import LIVE_PRESETS
from streamstep_connectors.watch.sources.socket_presets import SOCKET_PRESETS
from support.market import FOLLOWING, alerts_of, market
from support.watching import delivered, with_preset_at

KEY, SECRET = "k3y-0123456789", "s3cr3t-9876543210"
NOW, ISO = 1_700_000_000_000, "2023-11-14T22:13:20.000000001Z"
HEARS = "hears"  # before a message that the client must send
VENDORS = {
    "binance": (
        "BTCUSDT",
        "",
        [
            (HEARS, {"method": "SUBSCRIBE", "params": ["btcusdt@trade"], "id": 1}),
            {"result": None, "id": 1},
            {"e": "trade", "s": "BTCUSDT", "p": "7.5", "T": NOW},
        ],
    ),
    "binance-ticker": (
        "ETHUSDT",
        "",
        [
            (HEARS, {"method": "SUBSCRIBE", "params": ["ethusdt@miniTicker"], "id": 1}),
            {"e": "24hrMiniTicker", "s": "ETHUSDT", "c": "7.5", "E": NOW},
        ],
    ),
    "coinbase": (
        "BTC-USD",
        "",
        [
            (HEARS, {"type": "subscribe", "channel": "ticker", "product_ids": ["BTC-USD"]}),
            (HEARS, {"type": "subscribe", "channel": "heartbeats"}),
            {"channel": "heartbeats", "timestamp": ISO, "events": [{"heartbeat_counter": 1}]},
            {
                "channel": "ticker",
                "timestamp": ISO,
                "events": [
                    {
                        "type": "update",
                        "tickers": [{"type": "ticker", "product_id": "BTC-USD", "price": "7.5"}],
                    }
                ],
            },
        ],
    ),
    "kraken": (
        "BTC/USD",
        "",
        [
            {"channel": "status", "type": "update", "data": [{"system": "online"}]},
            (
                HEARS,
                {
                    "method": "subscribe",
                    "params": {"channel": "trade", "symbol": ["BTC/USD"], "snapshot": False},
                },
            ),
            {"channel": "heartbeat"},
            {
                "channel": "trade",
                "type": "update",
                "data": [{"symbol": "BTC/USD", "price": 7.5, "timestamp": ISO}],
            },
        ],
    ),
    "finnhub": (
        "AAPL",
        f"token={KEY}",
        [
            (HEARS, {"type": "subscribe", "symbol": "AAPL"}),
            {"type": "ping"},
            {"type": "trade", "data": [{"s": "AAPL", "p": 7.5, "t": NOW}]},
        ],
    ),
    "massive": (
        "IBM",
        "",
        [
            [{"ev": "status", "status": "connected"}],
            (HEARS, {"action": "auth", "params": KEY}),
            [{"ev": "status", "status": "auth_success"}],
            (HEARS, {"action": "subscribe", "params": "T.IBM"}),
            [{"ev": "T", "sym": "IBM", "p": 7.5, "t": NOW}],
        ],
    ),
    "twelvedata": (
        "XAU/USD",
        f"apikey={KEY}",
        [
            (HEARS, {"action": "subscribe", "params": {"symbols": "XAU/USD"}}),
            {
                "event": "subscribe-status",
                "status": "ok",
                "success": [{"symbol": "XAU/USD"}],
                "fails": None,
            },
            {"event": "price", "symbol": "XAU/USD", "price": 7.5, "timestamp": NOW // 1000},
        ],
    ),
    "alpaca": (
        "MSFT",
        "",
        [
            [{"T": "success", "msg": "connected"}],
            (HEARS, {"action": "auth", "key": KEY, "secret": SECRET}),
            [{"T": "success", "msg": "authenticated"}],
            (HEARS, {"action": "subscribe", "trades": ["MSFT"]}),
            [
                {"T": "t", "S": "MSFT", "p": 7.5, "t": ISO},
                {"T": "c", "S": "MSFT", "p": 9, "t": ISO},
            ],
        ],
    ),
}


@pytest.fixture(autouse=True)
def keys(monkeypatch):
    for preset in SOCKET_PRESETS.values():
        for variable, value in zip(preset.variables, [KEY, SECRET], strict=False):
            monkeypatch.setenv(variable, value)


@contextlib.contextmanager
def serving(speak):
    def handle(socket):
        with contextlib.suppress(ConnectionClosed):
            speak(socket, urlsplit(socket.request.path).path[1:])

    with serve(handle, "127.0.0.1", 0, close_timeout=0.1) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"


def wait_for_the_end(socket):
    for _ in socket:
        pass


def assert_no_secret(watches, watch):
    pages = [watch.fetch(path)[2] for path in ("/api/status", "/metrics", "/api/episodes")]
    files = [path.read_bytes().decode("latin-1") for path in watches.folder.glob("store.db*")]
    assert not any(
        secret[:8] in text for secret in (KEY, SECRET) for text in [watch.log, *pages, *files]
    )


def test_each_live_preset_says_where_its_ticks_are_and_has_a_test_vendor():
    assert set(LIVE_PRESETS) <= set(PRESETS)
    assert set(VENDORS) == SOCKET_PRESETS.keys() - {"polygon"}  # another name for massive


def test_a_preset_and_its_symbols_on_the_command_line(watches):
    asked = []

    def speak(socket, _):
        asked.extend(json.loads(socket.recv(5))["symbol"] for _ in range(2))
        socket.send(json.dumps({"type": "trade", "data": [{"s": "B", "p": 7.5, "t": 1}]}))
        wait_for_the_end(socket)

    with serving(speak) as url:
        watch = watches.start("finnhub:A,B", program=with_preset_at("finnhub", url))
        assert (watch.reaches(1).ticks(), asked) == ({"B": 1}, ["A", "B"])
        watch.stop()


def test_each_preset_logs_in_subscribes_and_answers_pings(watches):
    wrong, beats = [], {}

    def speak(socket, name):
        _, query, script = VENDORS[name]
        wrong.extend([socket.request.path] * (urlsplit(socket.request.path).query != query))
        for step in script:
            if isinstance(step, tuple):
                heard = json.loads(socket.recv(5))
                wrong.extend([heard] * (heard != step[1]))
            else:
                socket.send(json.dumps(step))
        wrong.extend([f"{name}: no pong"] * (not socket.ping().wait(5)))
        beats[name] = json.loads(socket.recv())
        wait_for_the_end(socket)

    with serving(speak) as url:
        watches.settings["sources"] = {
            name: {"preset": name, "symbols": [symbol], "url": f"{url}/{name}"}
            for name, (symbol, *_) in VENDORS.items()
        }
        watch = watches.start().reaches(len(VENDORS))
        last = {(row["price"], row["time"]) for row in watch.api("symbols")}
        assert last == {(7.5, "2023-11-14T22:13:20Z")}
        watch.until(lambda: len(beats) == 2)
        assert beats == {"kraken": {"method": "ping"}, "twelvedata": {"action": "heartbeat"}}
        assert {(each["state"], each["note"]) for each in watch.api("status")["sources"]} == {
            ("up", "")
        }
        assert wrong == []
        assert_no_secret(watches, watch)
        watch.stop()


def test_sources_that_fail_harm_no_other_and_are_reported_and_come_back(watches, server):
    ticks, tries, mended = market(2, 400), {}, threading.Event()

    def speak(socket, name):
        tries.setdefault(name, []).append(time.monotonic())
        if name == "good":  # it drops once, and then repeats some
            assert socket.recv(5) == f'{{"key": "{KEY}"}}'
            for tick in ticks[:500] if len(tries[name]) == 1 else ticks[450:]:
                socket.send(json.dumps(tick))
            if len(tries[name]) == 1:
                return
        elif name == "drops" and not mended.is_set():
            socket.send('{"type": "heartbeat"}')  # so it is up for a moment each time
            time.sleep(0.3)
            socket.close(1008, f"key {KEY} is revoked")
        elif name == "drops":
            socket.send('{"type": "heartbeat"}')
        elif name == "rubbish":
            for _ in range(30):
                socket.send(b"\xff<html>")
        elif name == "refuses":
            socket.send('[{"T": "success", "msg": "connected"}]')
            socket.send(
                json.dumps([{"T": "error", "code": 402, "msg": f"no such: {socket.recv()}"}])
            )
        wait_for_the_end(socket)

    with serving(speak) as url:
        names, keyed = (
            ("good", "drops", "hangs", "rubbish", "refuses"),
            {"key_env": "FINNHUB_API_KEY"},
        )
        sources = {name: {"url": f"{url}/{name}?k={{key}}"} | keyed for name in names}
        sources["good"]["send"], sources["hangs"]["timeout"] = [{"key": "{key}"}], 0.5
        sources["refuses"] |= {"preset": "alpaca", "symbols": ["A"]}
        watches.settings |= {"sources": sources, "watch": {"down_after": 2.5}}
        watches.notify(server)
        watch = watches.start().reaches(len(ticks))

        def outages(status):
            return [
                a["symbol"]
                for a in delivered(server)
                if (a["kind"], a["status"]) == ("outage", status)
            ]

        watch.until(lambda: len(outages("opened")) == 4 and len(tries["drops"]) > 3)
        watch.says(r"drops is down: the connection has closed: key \*\*\* is revoked")
        assert outages("reverted") == []
        last_errors = {each["name"]: each["last_error"] for each in watch.api("status")["sources"]}
        assert last_errors["hangs"] == "it has sent nothing readable for 0.5 s"
        assert last_errors["rubbish"].startswith("its messages cannot be read")
        assert last_errors["refuses"].endswith("(402)")
        assert tries["drops"][3] - tries["drops"][2] > 1.9
        assert watch.alerts() == alerts_of(ticks, Monitor(FOLLOWING))
        assert_no_secret(watches, watch)

        watch.stop()
        mended.set()
        watch = watches.start()
        watch.until(lambda: outages("reverted") == ["source drops"])
        assert sorted(outages("opened")) == sorted(f"source {name}" for name in names[1:])
        watch.stop()


def test_an_address_on_the_command_line_is_named_by_its_host_alone(watches):
    def speak(socket, _):
        socket.send("7.5")
        wait_for_the_end(socket)

    with serving(speak) as url:
        watch = watches.start(f"{url}/{KEY}?secret={SECRET}", "--symbol", "tin").reaches(1)
        assert watch.source()["name"].startswith("127.0.0.1 #")
        assert_no_secret(watches, watch)
        watch.stop()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (
            {"preset": "finnhub", "key_env": "NOT_SET_HERE"},
            "in the environment variable NOT_SET_HERE",
        ),
        ({"preset": "finhub"}, f"sources.s.preset: must be one of {', '.join(LIVE_PRESETS)}"),
        ({"preset": "fred"}, "sources.s.url: must begin with http"),
    ],
)
def test_bad_sources_give_one_line(watches, source, words):
    watches.settings["sources"] = {"s": source | {"symbols": ["A"], "url": "ws://127.0.0.1:1"}}
    assert words in watches.refusal()
