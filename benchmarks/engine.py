"""What the engine costs by the size of its window, and at its worst."""

import gc
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

from streamstep import BreakDetector, SlidingPursuit, pursuit
from streamstep.evaluation import simulate
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.monitor import Monitor, state
from timing import seconds, table

RNG = np.random.default_rng(0)
WALK = simulate("walk", 200_000, seed=0).values
Rows = Iterator[list[object]]


def staircase(n: int, steps: int = 8) -> np.ndarray:
    return np.repeat(RNG.normal(size=steps), n // steps) + RNG.normal(size=n)


def mixed(n_symbols: int, each: int) -> TickBatch:
    codes = RNG.permutation(np.repeat(np.arange(n_symbols, dtype=np.int32), each))
    symbols = [f"S{k}" for k in range(n_symbols)]
    return TickBatch(symbols, codes, np.arange(len(codes)), RNG.normal(size=len(codes)))


def tick_costs(values: np.ndarray, window: int) -> np.ndarray:
    """Each tick's least time in three runs, which leaves out the machine's interruptions."""
    runs = []
    gc.disable()
    for _ in range(3):
        update, clock, stamps = BreakDetector(window=window).update, time.perf_counter_ns, []
        for value in values.tolist():
            stamps.append(clock())
            update(value)
        runs.append(np.diff(stamps))
    gc.enable()
    return np.min(runs, axis=0)


def windows() -> Rows:
    values = simulate("walk", 200_000, seed=0, move="slide", size=60, every=5000, span=50).values
    for window in (256, 512, 4096, 65_536):
        costs = tick_costs(values, window)
        bulk = min(
            seconds(lambda w=window: BreakDetector(window=w).update_many(values)) for _ in range(3)
        )
        tracemalloc.start()
        monitor = Monitor(Rules(detector={"window": window}))
        monitor.process(mixed(200, 1))
        held = tracemalloc.get_traced_memory()[0] / 200
        tracemalloc.stop()
        cents, minutes = np.round(1000 + values[:window], 2), 60 * 10**6 * np.arange(1, window + 1)
        monitor.process(TickBatch(["S0"], np.zeros(window, np.int32), minutes, cents))
        saved = len(state.dump_track(monitor._book.tracks["S0"]))
        engine = SlidingPursuit(window, 5)
        engine.update_many(50 + staircase(window))
        reads = (
            seconds(lambda e=engine: [(e.update(50 + x), e.fit) for x in WALK[1:501] - WALK[:500]])
            / 500
        )
        figures = [
            1e9 * bulk / len(values),
            np.percentile(costs, 99),
            costs.max(),
            held,
            saved,
            1e6 * reads,
        ]
        yield [f"{window:,}", *(f"{figure:,.0f}" for figure in figures)]


def awkward() -> Rows:
    shapes = {
        "steps in noise": staircase,
        "walk": lambda n: RNG.normal(size=n).cumsum(),
        "ramp": lambda n: np.arange(n, dtype=float),
        "parabola": lambda n: (np.arange(n) - n / 3) ** 2,
        "1 / sqrt(t)": lambda n: 1 / np.sqrt(np.arange(1, n + 1)),
        "every prefix ties": lambda n: np.diff(np.sqrt(np.arange(n + 1))),
        "sine": lambda n: np.sin(np.arange(n) / 300),
        "saw-teeth": lambda n: np.arange(n) % 100 - 49.5,
        "alternating": lambda n: (-1.0) ** np.arange(n),
        "near-constant": lambda n: 1e9 + 1e-6 * RNG.normal(size=n),
    }
    for name, make in shapes.items():
        small, large = make(100_000), make(1_000_000)
        fits = (
            min(seconds(lambda x=x: pursuit(x, 10)) for _ in range(2)) / len(x) / 10
            for x in (small, large)
        )
        detecting = seconds(lambda x=large: BreakDetector().update_many(x)) / len(large)
        yield [name, *(f"{1e9 * spent:,.0f}" for spent in (*fits, detecting))]


if __name__ == "__main__":
    headings = [
        "Window",
        "Mean ns",
        "p99 ns",
        "Worst ns",
        "Bytes a symbol",
        "Bytes saved",
        "Sliding fit, µs",
    ]
    table("By window", headings, windows())
    headings = [
        "Series",
        "`pursuit` ns a point an atom, 100,000",
        "1,000,000",
        "`update_many` ns a tick",
    ]
    table("Awkward series", headings, awkward())
