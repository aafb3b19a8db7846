"""Prints a digest of the episodes and snapshots of many streams, to compare two builds bit for bit.

`replay.py save FILE` writes each stream and a snapshot from its middle. `replay.py resume FILE`
goes on from those snapshots, and also takes each stream from its start.
"""

import hashlib
import pickle
import sys
from pathlib import Path

import numpy as np

from streamstep import BreakDetector, PanelDetector, VolatilityDetector, pursuit
from streamstep.detection import per_tick

LENGTH = 20_000
HALF = LENGTH // 2


def streams():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        noise = rng.standard_t(4, LENGTH)
        seconds = rng.choice([30, 60, 900], LENGTH).cumsum()
        steps = np.repeat(rng.normal(0, 8, 20), LENGTH // 20).cumsum() * (seed > 3)
        cycle = 5 * np.sin(seconds / 86_400 * 2 * np.pi) * (seed == 4)
        prices = 1000 + steps + cycle + (noise.cumsum() if seed % 2 else noise)
        times = seconds.astype("datetime64[s]") if seed > 1 else np.full(LENGTH, None)
        yield prices.round(2) if seed % 3 else prices, times


def save(path):
    saved = []
    for prices, times in streams():
        for detector in BreakDetector(), VolatilityDetector():
            detector.follow(prices[:HALF], times[:HALF])
            saved.append((type(detector), detector.to_bytes(), prices, times))
    each, (_, times) = np.column_stack([prices for prices, _ in streams()]), [*streams()][2]
    book, panel = np.column_stack([each + each[:, [1]], each + each[:, [3]]]), PanelDetector()
    panel.follow(book[:HALF], times[:HALF])
    saved.append((PanelDetector, panel.to_bytes(), book, times))
    path.write_bytes(pickle.dumps(saved))


def resume(path):
    digest, n_changes = hashlib.sha256(), 0
    for kind, snapshot, prices, times in pickle.loads(path.read_bytes()):
        for detector, start in (kind.from_bytes(snapshot), HALF), (kind(), 0):
            changes = detector.follow(prices[start:], times[start:])
            digest.update(repr(changes).encode() + detector.to_bytes())
            n_changes += len(changes)
        digest.update(repr(pursuit(prices.ravel()[:LENGTH], 10).atoms).encode())
    print(per_tick.BUILD.__name__.rpartition(".")[2], n_changes, digest.hexdigest())


if __name__ == "__main__":
    {"save": save, "resume": resume}[sys.argv[1]](Path(sys.argv[2]))
