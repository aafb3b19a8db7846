"""Prices that move together, and a group of them."""

import numpy as np

from streamstep_connectors import Monitor, Rules, TickBatch

START, MINUTE = 1_704_067_200_000_000, 60_000_000  # 1 January 2024
NAMES = [f"oil-{k}" for k in range(5)]


def related(chance, n, k, correlation):
    """Unit noise in k columns, with one factor."""
    common, own = chance.normal(size=(n, 1)), chance.normal(size=(n, k))
    return correlation**0.5 * common + (1 - correlation) ** 0.5 * own


def oil(crash=None, n=800, seed=0):
    prices = 1000 + related(np.random.default_rng(seed), n, 5, 0.9).cumsum(0)
    prices[crash or n :] -= 20
    return prices


def ticks_of(prices, names=NAMES, step=MINUTE, jitter=0, contracts=None, seed=0):
    """In order of time. With `jitter`, each tick is up to so many seconds after its row's time."""
    rows, codes = np.nonzero(np.isfinite(prices))
    late = np.random.default_rng(seed).integers(jitter * 10**6 + 1, size=len(rows))
    named = None if contracts is None else contracts[rows, codes]
    columns = codes.astype(np.int32), START + rows * step + late, prices[rows, codes]
    ticks = TickBatch(list(names), *columns, None, named)
    return ticks[np.argsort(ticks.times, kind="stable")]


def rules_of(members=("oil-*",), wait="1m", follow_ups=False, detector=None, monitor=None, **more):
    return Rules(
        detector={"false_alarm_period": 1e6} | (detector or {}),
        monitor={"follow_ups": follow_ups} | (monitor or {}),
        groups={"oil": {"members": list(members), "wait": wait}},
        **more,
    )


def alerts_of(ticks, rules=None):
    monitor = Monitor(rules or rules_of())
    return monitor.process(ticks) + monitor.finish()
