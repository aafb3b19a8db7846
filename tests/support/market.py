"""Seeded ticks of several symbols, with frequent breaks, and their alerts."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

from streamstep.evaluation import simulate
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor import Monitor, state

OPENING = datetime(2024, 1, 2, tzinfo=UTC)
FOLLOWING = Rules(monitor={"follow_ups": True})
EARLY = Rules(detector={"early": True})
DESK = {
    "detector": {"early": True},
    "monitor": {"follow_ups": True, "volatility": True, "silent_after": "8s"},
    "spreads": {
        "crack": {"legs": {"S0": 2, "S1": 1, "S4": -3}, "stale_after": "3s"},
        "ratio": {"ratio": ["S1", "S3"]},
    },
    "groups": {"book": {"members": ["S[0-3]", "S5"], "wait": "15s"}},
    "limits": {
        "high": {"symbols": ["S0", "S1"], "above": 1010},
        "fast": {"symbols": ["S[03]", "crack"], "change": 45, "within": "5s"},
        "drawdown": {"symbols": ["S4", "ratio"], "from_high": "1.5%", "within": 60},
    },
}
CONTRACTS = {"messages": {"contract": "contract"}}


def market(n_symbols=8, n=1000, every=100):
    """Dicts in time order. Two ticks in a row share each time."""
    streams = [
        simulate(["walk", "white"][k % 2], n, seed=k, move="jump", size=20, every=every + k % 7)
        for k in range(n_symbols)
    ]
    return [
        {
            "symbol": f"S{k}",
            "time": (OPENING + timedelta(seconds=t // 2)).isoformat(),
            "price": round(1000 + float(stream.values[t]), 4),
        }
        for t in range(n)
        for k, stream in enumerate(streams)
    ]


def desk_market(n_symbols=8, n=1000, every=100):
    """As `market`, for `DESK`: with rolls, storms, bad ticks, common jumps and silences."""
    ticks, chance = [], np.random.default_rng(0)
    for row, tick in enumerate(market(n_symbols, n, every)):
        t, k = divmod(row, n_symbols)
        rolls, storm = (t + 17 * k) // 230, k % 3 == 2 and t // 150 % 2
        price = tick["price"] + 90 * rolls * (k % 2) + 8 * chance.normal() * storm
        price += 60 * (row % 1237 == 1000) + 70 * ((t + 150) // 310 % 2)
        if not (k < 4 and 0 <= t % 400 - 60 - 50 * k < 40 and t < n - 10):
            contract = {"contract": f"M{rolls}"} if k % 2 else {}
            ticks.append(tick | {"price": round(price, 4)} | contract)
    return ticks


def alerts_of(ticks, monitor=None):
    found = (monitor or Monitor()).process(Tick(**tick) for tick in ticks)
    return [alert.model_dump(mode="json") for alert in found]


def by_symbol(alerts):
    """Order is promised only within a symbol's alerts of one sort, and each of its silences."""

    def group(alert):
        silence = alert["began_at"] if alert.get("kind") == "silence" else ""
        sort = alert["kind"] if alert.get("kind") in ("limit", "own", "volatility") else ""
        return alert["symbol"], sort, silence

    return sorted(alerts, key=group)


def write_json_lines(path, ticks):
    path.write_text("".join(json.dumps(tick) + "\n" for tick in ticks))
    return path


def reloaded(monitor):
    """A new monitor, from the bytes that a state file would hold."""
    again = Monitor()
    again._book = state.load_book(state.dump_book(monitor._book, {}))[0]
    return again
