"""Print six weeks of invented five-minute prices, for configs/energy-desk.toml and its guide."""

import csv
import sys

import numpy as np

chance = np.random.default_rng(7)
times = np.arange("2025-01-06", "2025-02-15", 5, dtype="datetime64[m]")
times = times[np.is_busday(times.astype("datetime64[D]"))]


def since(moment):
    return times >= np.datetime64(moment)


def noise(size):
    return size * chance.normal(size=len(times))


def walk(size):
    return noise(size).cumsum()


wti = 74 + walk(0.05) + 2.5 * since("2025-01-28T14:30")  # all oil jumps on some news
prices = {
    "wti": wti,
    "brent": wti + 4 + noise(0.01) + 0.15 * since("2025-02-04T10:00"),  # too little to see alone
    "gasoline": (wti + 16 + walk(0.02)) / 42,
    "diesel": (wti + 27 + walk(0.02)) / 42,
    "gas": 3.6 + walk(np.where(since("2025-02-10T13:00"), 0.012, 0.003)),  # a cold snap
}
rolled = since("2025-01-21T00:00")
outage = since("2025-02-12T09:00") & ~since("2025-02-12T11:20")

rows = csv.writer(sys.stdout, lineterminator="\n")
rows.writerow(["time", "symbol", "contract", "price"])
for k, time in enumerate(times):
    for symbol, series in prices.items():
        gap = {"gas": -0.12, "wti": -0.6}.get(symbol, 0) * rolled[k]
        if not (symbol == "diesel" and outage[k]):
            rows.writerow([time, symbol, "H25" if rolled[k] else "G25", f"{series[k] + gap:.4f}"])
