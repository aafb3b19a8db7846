"""The `[messages]` of well-known feeds.

An entry here is all that Kafka, Spark and files of messages need. For `watch` to connect by itself,
the same name is in `watch/sources/socket_presets.py` or `watch/sources/poll_presets.py`.
"""

from typing import Any

_BINANCE = {"unwrap": "data", "symbol": "s", "time_unit": "auto"}
_MASSIVE: dict[str, Any] = {
    "symbol": ["sym", "pair"],
    "price": "p",
    "time": "t",
    "only": {"ev": ["T", "XT"]},
}
# The conditions of stock trades that are late or at no market price, such as an average.
_MASSIVE["skip"] = {
    "c if ev=T": [str(code) for code in (2, 7, 10, 13, 15, 16, 20, 21, 22, 29, 32, 33, 52, 53)]
}
_DATED = {"price": "value", "time_unit": "date", "sort": True}

PRESETS: dict[str, dict[str, Any]] = {
    "alpaca": {"symbol": "S", "price": "p", "time": "t", "only": {"T": "t"}},
    "alphavantage": _DATED
    | {
        "price": ["value", "price"],
        "unwrap": "data",
        "symbol": ["$.name", "$.nominal"],
        "time": "date",
    },
    "awattar": {"unwrap": "data", "price": "marketprice", "time": "start_timestamp"},
    "binance": _BINANCE
    | {"price": "p", "time": "T", "only": {"e": ["trade", "aggTrade"]}}
    | {"skip": {"X": "NA", "p": "0"}},  # fillers among the futures' trades
    "binance-ticker": _BINANCE
    | {"price": "c", "time": "E", "only": {"e": ["24hrTicker", "24hrMiniTicker"]}},
    "coinbase": {
        "unwrap": ["events", "tickers", "trades"],
        "symbol": "product_id",
        "time": ["time", "timestamp", "$.timestamp"],
        "only": {"type": ["ticker", "match", "last_match"]},
        "sort": True,
    },
    "databento": {
        "symbol": "hd.instrument_id",
        "time": "hd.ts_event",
        "time_unit": "ns",
        "price_scale": 1e-9,
        "price_encoding": "fixed",
        "only": {"hd.rtype": "0"},
    },
    "debezium": {
        "unwrap": ["payload", "after"],
        "skip": {"op": ["t", "m"], "__op": "d", "__deleted": "true"},
    },
    "eia": _DATED | {"unwrap": ["response", "data"], "symbol": "series", "time": "period"},
    "energy-charts": {"time": "unix_seconds", "time_unit": "s"},
    "finnhub": {
        "unwrap": "data",
        "symbol": "s",
        "price": "p",
        "time": "t",
        "time_unit": "ms",
        "only": {"$.type": "trade"},
    },
    "fred": _DATED | {"unwrap": "observations", "time": "date"},
    "kraken": {"unwrap": "data", "only": {"$.channel": "trade"}},
    "massive": _MASSIVE,
    "oanda": {
        "symbol": "instrument",
        "price": ["bids.0.price", "closeoutBid"],
        "ask": ["asks.0.price", "closeoutAsk"],
        "only": {"type": "PRICE"},
        "skip": {"tradeable": "false"},
    },
    "polygon": _MASSIVE,
    "twelvedata": {"only": {"event": "price"}},
    "yahoo": {
        "unwrap": ["chart", "result"],
        "symbol": "meta.symbol",
        "price": "indicators.quote.0.close",
    },
}
