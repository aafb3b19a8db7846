"""Seeded ticks of several symbols, with frequent breaks, and their alerts."""

import json
from datetime import UTC, datetime, timedelta

from streamstep.evaluation import simulate
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor import Monitor

OPENING = datetime(2024, 1, 2, tzinfo=UTC)
FOLLOWING = Rules(monitor={"follow_ups": True})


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


def alerts_of(ticks, monitor=None):
    found = (monitor or Monitor()).process(Tick(**tick) for tick in ticks)
    return [alert.model_dump(mode="json") for alert in found]


def by_symbol(alerts):
    """Order is promised only within a symbol."""
    return sorted(alerts, key=lambda alert: alert["symbol"])


def write_json_lines(path, ticks):
    path.write_text("".join(json.dumps(tick) + "\n" for tick in ticks))
    return path
