"""Messages in the shapes that feeds send."""

import datetime
import json
from operator import itemgetter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.presets import PRESETS
from streamstep_connectors.feeds.decode import Decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.messages.instants import NO_TIME

MS, RECORD_MS = 1_705_311_001_250, 1_700_000_000_000
ISO = "2024-01-15T09:30:01.250000Z"
ROW = {"symbol": "X", "price": "BOI=", "time": 1000 * MS}
DECIMAL = {
    "fields": [{"field": "after", "fields": [{"field": "price", "parameters": {"scale": "2"}}]}]
}


def decode(message, key=b"KEY", **feed):
    value = (
        message if message is None or isinstance(message, bytes) else json.dumps(message).encode()
    )
    decoder = Decoder(FeedSettings(**feed), Fields(*map(itemgetter, range(4))))
    return decoder.decode([(value, key, 0, RECORD_MS)])


def ticks(message, **feed):
    batch = decode(message, **feed).ticks
    return list(
        zip([batch.symbols[c] for c in batch.codes], batch.times, batch.prices, strict=True)
    )


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        ({}, {"symbol": "X", "price": 12.5, "time": ISO}),
        ({}, {"symbol": "X", "price": "12.5", "timestamp": MS / 1000}),
        ({}, b"\0\0\0\0\x09" + json.dumps({"symbol": "X", "price": 12.5, "time": MS}).encode()),
        ({"price": "q.0", "price_scale": 0.01}, {"symbol": "X", "q": [1250], "time": str(MS)}),
        ({"preset": "binance"}, {"e": "trade", "E": 1, "s": "X", "t": 9, "p": "12.50", "T": MS}),
        ({"preset": "binance"}, {"stream": "x@trade", "data": {"s": "X", "p": "12.50", "T": MS}}),
        (
            {"preset": "binance-ticker"},
            [{"e": "24hrTicker", "E": MS, "s": "X", "p": "-1", "c": "12.5"}],
        ),
        (
            {"preset": "coinbase"},
            {"type": "match", "product_id": "X", "price": "12.5", "time": ISO},
        ),
        ({"preset": "finnhub"}, {"type": "trade", "data": [{"s": "X", "p": 12.5, "t": MS}]}),
        (
            {"preset": "polygon"},
            [{"ev": "status"}, {"ev": "XT", "pair": "X", "s": 3, "p": 12.5, "t": MS}],
        ),
        (
            {"preset": "databento"},
            {"hd": {"instrument_id": "X", "ts_event": f"{MS}000000"}, "price": "12500000000"},
        ),
        ({"preset": "alpaca"}, [{"T": t, "S": "X", "p": 12.5, "t": ISO} for t in "tcx"]),
        ({"preset": "massive"}, [{"ev": "T", "sym": "X", "p": 12.5, "t": MS}]),
        (
            {"preset": "twelvedata"},
            {"event": "price", "symbol": "X", "price": 12.5, "timestamp": MS / 1000},
        ),
        (
            {"preset": "kraken"},
            {"channel": "trade", "data": [{"symbol": "X", "price": 12.5, "timestamp": ISO}]},
        ),
        (
            {"preset": "oanda"},
            {"type": "PRICE", "instrument": "X", "time": ISO, "tradeable": True}
            | {"bids": [{"price": "12"}], "asks": [{"price": "13"}]},
        ),
        ({"preset": "debezium"}, {"schema": DECIMAL, "payload": {"after": ROW, "ts_ms": 5}}),
        ({"preset": "debezium", "price_encoding": "base64", "price_scale": 0.01}, {"after": ROW}),
        ({"preset": "debezium"}, {"after": ROW | {"price": {"scale": 2, "value": "BOI="}}}),
    ],
)
def test_feeds(feed, message):
    assert ticks(message, **feed) == [("X", 1000 * MS, 12.5)]


SAMPLES = [json.loads(line) for line in Path(__file__).with_name("feed_messages.jsonl").open("rb")]


@pytest.mark.parametrize("case", SAMPLES, ids=lambda case: case["what"])
def test_invented_messages_in_the_shapes_of_real_feeds(case):
    decoded = decode(case["message"], **case["settings"])
    if case["expect"] == "unreadable":
        assert "no price" in decoded.faults[0][1]
    else:
        read = [(s, t // 1000, x) for s, t, x in ticks(case["message"], **case["settings"])]
        assert read == [(t["symbol"], t["time_ms"], t["price"]) for t in case["expect"]]
        assert decoded.faults == []


DAY, NEXT = 1_705_276_800, 1_705_363_200  # 15 and 16 January 2024
DATED = [
    {"date": date, "period": date, "series": "X", "value": value}
    for date, value in [("2024-01-17", "."), ("2024-01-16", "13"), ("2024-01-15", "12.5")]
]
CHART = {"meta": {"symbol": "X"}, "timestamp": [DAY, DAY + 1, NEXT]}
CHART["indicators"] = {"quote": [{"close": [12.5, None, 13]}]}
TRADES = [
    {"product_id": "X", "price": price, "time": f"2024-01-{day}T00:00:00Z"}
    for day, price in [(16, "13"), (15, "12.5")]
]


@pytest.mark.parametrize(
    ("preset", "symbol", "message"),
    [
        ("eia", "X", {"response": {"total": 3, "data": DATED}}),
        ("fred", "KEY", {"count": 3, "observations": DATED}),
        ("alphavantage", "X", {"name": "X", "unit": "dollars", "data": DATED}),
        ("yahoo", "X", {"chart": {"result": [CHART], "error": None}}),
        ("energy-charts", "KEY", {"unix_seconds": [DAY, NEXT], "price": [12.5, 13]}),
        ("coinbase", "X", {"channel": "market_trades", "events": [{"trades": TRADES}]}),
        (
            "awattar",
            "KEY",
            {
                "data": [
                    {"start_timestamp": 1000 * time, "marketprice": price}
                    for time, price in [(DAY, 12.5), (NEXT, 13)]
                ]
            },
        ),
    ],
)
def test_a_history_in_one_message_comes_oldest_first(preset, symbol, message):
    assert ticks(message, preset=preset) == [(symbol, DAY * 1e6, 12.5), (symbol, NEXT * 1e6, 13)]
    assert decode(message, preset=preset).faults == []


@pytest.mark.parametrize(
    ("feed", "written", "day"),
    [
        ({"time_unit": "date"}, "2024", "2024-01-01"),
        ({"time_unit": "date"}, "2024-03", "2024-03-01"),
        ({"time_unit": "date"}, -1, "1969-12-31"),
        ({"preset": "debezium"}, 19_737, "2024-01-15"),
        ({}, 19_737, "1970-01-01"),
    ],
)
def test_dates(feed, written, day):
    ((_, time, _),) = ticks({"price": 1, "time": written}, **feed)
    assert str(time.astype("datetime64[us]")).startswith(day)


@pytest.mark.parametrize(
    ("preset", "message"),
    [
        ("alphavantage", {"Information": "the key SECRET is over its limit"}),
        ("energy-charts", {"unix_seconds": [1, 2], "price": [1]}),
        ("oanda", {"type": "PRICE", "bids": [{"price": "1"}]}),
        ("binance", {"e": "trade", "s": "X", "price": "1"}),
        (None, {"symbol": "X", "close": 1, "result": "ok"}),
        (None, {"symbol": "X", "close": 1, "field": "status"}),
    ],
)
def test_what_is_not_passed_over_in_silence(preset, message):
    ((_, reason),) = decode(message, preset=preset).faults
    assert "price" in reason
    assert "SECRET" not in reason


def test_the_key_and_the_records_time_stand_in():
    assert ticks({"price": 5}) == ticks(5) == ticks("5") == [("KEY", 1000 * RECORD_MS, 5)]
    assert ticks({"symbol": 42, "price": 5, "time": None}) == [("42", NO_TIME, 5)]


@pytest.mark.parametrize(
    ("preset", "message"),
    [
        (None, None),
        (None, b""),
        (None, b"ping"),
        (None, {}),
        (None, {"event": "heartbeat"}),
        ("binance", {"result": None, "id": 1}),
        ("binance", {"e": "24hrTicker", "s": "X", "p": "-1"}),
        ("coinbase", {"type": "open", "product_id": "X", "price": "1"}),
        ("finnhub", {"type": "ping"}),
        ("alpaca", [{"T": "success", "msg": "authenticated"}]),
        ("kraken", {"channel": "status", "data": [{"system": "online"}]}),
        ("kraken", {"method": "subscribe", "result": {"channel": "trade"}, "success": True}),
        ("oanda", {"type": "HEARTBEAT", "time": ISO}),
        ("oanda", {"type": "PRICE", "tradeable": False, "closeoutBid": "1", "closeoutAsk": "2"}),
        ("twelvedata", {"event": "subscribe-status", "status": "ok", "fails": []}),
        ("debezium", {"payload": {"before": ROW, "after": None}}),
    ],
)
def test_what_is_no_tick_and_no_fault(preset, message):
    decoded = decode(message, preset=preset)
    assert (len(decoded.ticks), decoded.faults, decoded.skipped) == (0, [], 1)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ({"last": 5}, "no price at 'price'"),
        ({"price": True}, "price True is not a number"),
        ({"price": 10**400}, "is not a number"),
        ({"price": 5, "time": "noon"}, "time 'noon'"),
        ({"price": 5, "time": 1e30}, "time 1e+30"),
        ({"price": 5, "symbol": "X" * 257}, "1 to 256 printable"),
        ({"price": 5, "symbol": "a\nb"}, "1 to 256 printable"),
        ({"price": 5, "symbol": ["X"]}, "is not text"),
        ({"price": 5}, "no symbol, and no key"),
    ],
)
def test_faults(message, reason):
    decoded = decode(message, key=None)
    assert len(decoded.ticks) == 0
    assert reason in decoded.faults[0][1]


def test_one_bad_tick_does_not_lose_the_others_in_its_message():
    decoded = decode([{"price": 1}, {"price": "x"}, {"price": 3}])
    assert decoded.ticks.prices.tolist() == [1, 3]
    assert "tick 1: the price 'x' is not a number (1 of 3" in decoded.faults[0][1]


NAMES = [
    "price",
    "time",
    "symbol",
    "data",
    "p",
    "s",
    "T",
    "after",
    "schema",
    "fields",
    "field",
    "scale",
    "value",
]
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text("0123456789-:T=.e", max_size=22),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=4)
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(ANYTHING | st.binary(max_size=12), st.sampled_from([None, *PRESETS]))
def test_no_message_raises(message, preset):
    decoded = decode(message, preset=preset)
    assert len(decoded.ticks.codes) == len(decoded.ticks.prices) == len(decoded.rows)


@pytest.mark.parametrize(
    "schema", [{"fields": 5}, {"fields": [{"field": "price", "parameters": {"scale": []}}]}]
)
def test_a_malformed_connect_schema_is_a_fault(schema):
    assert decode({"schema": schema, "price": "BOI="}).faults


@given(
    st.dictionaries(
        st.sampled_from([*NAMES[:3], "timestamp", "schema", "x"]), ANYTHING | st.just(ISO)
    )
)
def test_the_short_cut_for_flat_messages_changes_nothing(message):
    message = {"price": 2**53 + 1} | message
    short, long = decode(message), decode(message, unwrap="absent")
    assert ticks(message) == ticks(message, unwrap="absent")
    assert (len(short.faults), *short[3:]) == (len(long.faults), *long[3:])


def test_a_connect_schema_is_walked_once_for_all_the_ticks_of_its_message():
    schema = {"fields": [*[{}] * 40_000, *DECIMAL["fields"]]}
    assert ticks({"schema": schema, "payload": [ROW] * 20_000}, preset="debezium")[-1][2] == 12.5


def test_an_avro_time_of_day_is_a_fault():
    fields = Fields(*map(itemgetter, range(4)))
    decoder = Decoder(FeedSettings(), fields, lambda *_: {"price": 1.0, "time": datetime.time(9)})
    assert "is not ISO 8601" in decoder.decode([(b"x", b"KEY", 0, 0)]).faults[0][1]
