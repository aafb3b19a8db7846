"""How each vendor's WebSocket is logged in to and subscribed to.

Each name is also in `config/presets.py`, which says where the vendor's messages keep their ticks.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamstep_connectors.watch.sources.feed import field_of


class Expect(NamedTuple):
    """Wait for a message in which `field` has this value."""

    field: str
    value: str


Steps = list[Any]  # each a message to send, or an `Expect`


@dataclass(frozen=True)
class SocketPreset:
    """
    Attributes
    ----------
    opening
        From the symbols, the key and the secret: how to log in and subscribe.
    error_in
        From one of the vendor's messages: what it objects to, if anything.
    variables, key_parameter
        The environment's variables for the key and the secret, and the key's name in the address.
    heartbeat
        A message to send every ten seconds. The protocol's own pings are always answered.
    timeout
        Seconds without any message after which it has hung; None if it has no heartbeats.
    pause
        The least seconds between two connections, by the vendor's limits.
    """

    url: str
    opening: Callable[[list[str], str, str], Steps] = lambda *_: []
    error_in: Callable[[Any], Any] = lambda _: None
    variables: tuple[str, ...] = ()
    key_parameter: str | None = None
    heartbeat: Any = None
    timeout: float | None = None
    pause: float = 1.0


def _binance(stream: str) -> SocketPreset:
    def opening(symbols: list[str], *_: str) -> Steps:
        return [
            {"method": "SUBSCRIBE", "params": [f"{s.lower()}@{stream}" for s in symbols], "id": 1}
        ]

    def error_in(message: Any) -> Any:
        return field_of(message, "error", "msg") or ("code" in message and message.get("msg"))

    return SocketPreset("wss://data-stream.binance.vision/ws", opening, error_in)


def _coinbase(symbols: list[str], *_: str) -> Steps:
    ticker = {"type": "subscribe", "channel": "ticker", "product_ids": symbols}
    return [ticker, {"type": "subscribe", "channel": "heartbeats"}]


def _kraken(symbols: list[str], *_: str) -> Steps:
    return [
        {
            "method": "subscribe",
            "params": {"channel": "trade", "symbol": symbols, "snapshot": False},
        }
    ]


def _massive(symbols: list[str], key: str, _: str) -> Steps:
    """Crypto pairs have their own channel. A futures spread has a dash too, but ends in a year."""
    channels = ",".join(("XT." if re.search(r"-\D+$", s) else "T.") + s for s in symbols)
    login = [Expect("status", "connected"), {"action": "auth", "params": key}]
    return [*login, Expect("status", "auth_success"), {"action": "subscribe", "params": channels}]


def _alpaca(symbols: list[str], key: str, secret: str) -> Steps:
    login = [Expect("msg", "connected"), {"action": "auth", "key": key, "secret": secret}]
    return [*login, Expect("msg", "authenticated"), {"action": "subscribe", "trades": symbols}]


def _twelve_data_error(message: Any) -> Any:
    if fails := message.get("fails"):
        return f"it refuses {', '.join(str(field_of(each, 'symbol')) for each in fails)}"
    return message.get("status") == "error" and (
        message.get("message") or message.get("messages") or "error"
    )


_MASSIVE = SocketPreset(
    "wss://socket.massive.com/stocks",
    opening=_massive,
    error_in=lambda m: (
        m.get("status") in ("auth_failed", "error", "max_connections")
        and (m.get("message") or m["status"])
    ),
    variables=("MASSIVE_API_KEY",),
)
SOCKET_PRESETS = {
    "alpaca": SocketPreset(
        "wss://stream.data.alpaca.markets/v2/iex",
        opening=_alpaca,
        error_in=lambda m: m.get("T") == "error" and f"{m.get('msg')} ({m.get('code')})",
        variables=("ALPACA_API_KEY", "ALPACA_API_SECRET"),
    ),
    "binance": _binance("trade"),
    "binance-ticker": _binance("miniTicker"),
    "coinbase": SocketPreset(
        "wss://advanced-trade-ws.coinbase.com",
        opening=_coinbase,
        error_in=lambda m: m.get("type") == "error" and m.get("message"),
        timeout=30,
    ),
    "finnhub": SocketPreset(
        "wss://ws.finnhub.io",
        opening=lambda symbols, *_: [{"type": "subscribe", "symbol": symbol} for symbol in symbols],
        error_in=lambda m: m.get("type") == "error" and m.get("msg"),
        variables=("FINNHUB_API_KEY",),
        key_parameter="token",
    ),
    "kraken": SocketPreset(
        "wss://ws.kraken.com/v2",
        opening=_kraken,
        error_in=lambda m: m.get("success") is False and m.get("error"),
        heartbeat={"method": "ping"},
        timeout=30,
        pause=5,
    ),
    "massive": _MASSIVE,
    "polygon": _MASSIVE,
    "twelvedata": SocketPreset(
        "wss://ws.twelvedata.com/v1/quotes/price",
        opening=lambda symbols, *_: [
            {"action": "subscribe", "params": {"symbols": ",".join(symbols)}}
        ],
        error_in=_twelve_data_error,
        variables=("TWELVEDATA_API_KEY",),
        key_parameter="apikey",
        heartbeat={"action": "heartbeat"},
    ),
}
