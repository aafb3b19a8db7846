"""Many symbols: threads, a crash on all at once, and memory and restore time."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np

from engine import Rows
from streamstep import BreakDetector
from streamstep.evaluation import simulate
from streamstep_connectors import Monitor, Rules, TickBatch
from streamstep_connectors.monitor import state
from timing import race, seconds, table

RESTORE = """
import pathlib, re, sys, time
from streamstep_connectors.monitor import state
def megabytes():
    return int(re.search(r"VmRSS:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
before, began = megabytes(), time.perf_counter()
monitor, _ = state.load_book(pathlib.Path(sys.argv[1]).read_bytes())
print(time.perf_counter() - began, megabytes() - before)
"""


class Market:
    """Walks in cents. Each symbol ticks every `pause` seconds, each time in a new order."""

    def __init__(self, n_symbols: int, pause: int = 1, contract: str = "") -> None:
        self._pause, self._contract = pause, contract
        self.symbols, self.prices = [f"S{k}" for k in range(n_symbols)], np.full(n_symbols, 1e3)
        self._rng, self._second = np.random.default_rng(0), 0

    def batch(self, each: int) -> TickBatch:
        n = len(self.symbols)
        prices = self.prices + self._rng.normal(size=(each, n)).cumsum(0)
        codes = self._rng.permuted(np.tile(np.arange(n, dtype=np.int32), (each, 1)), axis=1)
        times = np.repeat(10**6 * self._pause * np.arange(self._second, self._second + each), n)
        self.prices, self._second = prices[-1], self._second + each
        shuffled = np.take_along_axis(prices, codes, axis=1).round(2)
        contracts = np.full(len(times), self._contract, object) if self._contract else None
        return TickBatch(self.symbols, codes.ravel(), times, shuffled.ravel(), None, contracts)


def warm_monitor(market: Market, rules: Rules | None = None) -> Monitor:
    """Its windows are full."""
    monitor = Monitor(rules)
    for _ in range(12):
        monitor.process(market.batch(50))
    return monitor


def threads() -> Rows:
    for n_symbols, each in (10_000, 10), (10_000, 100), (100, 10_000):
        monitors = []
        for n_threads in "21":
            with patch.dict(os.environ, STREAMSTEP_THREADS=n_threads):
                monitors.append(warm_monitor(market := Market(n_symbols)))
        batches = [market.batch(each) for _ in range(11)]
        works = (lambda m=m, b=iter(batches): m.process(next(b)) for m in monitors)  # noqa: B008
        ratio, spent = race(*works, len(batches))
        work = f"A monitor, {n_symbols:,} symbols with {each:,} ticks each a batch"
        yield [work, f"{ratio:.1f}x", f"{1e9 * spent / n_symbols / each:.0f}"]

    walks = [simulate("walk", 4_000_000, seed=seed).values for seed in (1, 2)]

    def follow(values: np.ndarray) -> None:
        BreakDetector().update_many(values)

    with ThreadPoolExecutor(2) as pool:
        ratio, spent = race(lambda: [*pool.map(follow, walks)], lambda: [*map(follow, walks)])
    yield ["`update_many`, a detector for each thread", f"{ratio:.1f}x", f"{1e9 * spent / 8e6:.0f}"]


def crash() -> Rows:
    market = Market(10_000)
    monitor = warm_monitor(market)

    def take(name: str, n_batches: int) -> list[object]:
        alerts: list[object] = []
        batches = [market.batch(10) for _ in range(n_batches)]
        spent = [1000 * seconds(lambda b=b: alerts.extend(monitor.process(b))) for b in batches]
        return [name, n_batches, f"{len(alerts):,}", f"{median(spent):,.0f}", f"{max(spent):,.0f}"]

    yield take("Before", 10)
    market.prices -= 100
    yield take("The crash", 1)
    yield take("While the episodes settle", 30)


def memory() -> Rows:
    market = Market(100_000)
    monitor = warm_monitor(market)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state")
        saving = seconds(lambda: path.write_bytes(state.dump_book(monitor._book, {})))
        output = subprocess.check_output([sys.executable, "-c", RESTORE, path])
        saved = path.stat().st_size / 1e6
    restoring, held = map(float, output.split())
    yield ["100,000", f"{held:,.0f}", f"{saved:,.0f}", f"{saving:.0f}", f"{restoring:.0f}"]


if __name__ == "__main__":
    table("Two threads", ["Work", "Beside one thread", "Our ns a tick"], threads())
    table("A crash", ["When", "Batches", "Alerts", "Median ms a batch", "Longest"], crash())
    table("Memory", ["Symbols", "MB held", "MB saved", "Saving, s", "Restoring, s"], memory())
