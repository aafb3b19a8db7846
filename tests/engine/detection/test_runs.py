"""Ticks that are given together leave every bit as if they had come one by one."""

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import NOISES, simulate

N = 6000
PAUSES = {"none": None, "second": [1], "minute": [60], "ragged": [0, 0, 1, 2, 7, 40, 40, 300, -5]}


def prices(noise, rng):
    values = simulate(
        noise, N, seed=int(rng.integers(1000)), move="jump", size=30, every=700
    ).values
    if rng.random() < 0.5:  # noise in proportion to the price
        values = 100 * np.exp(values / max(1, np.ptp(values) / 3))
    values[rng.integers(N, size=10)] = np.nan
    values[rng.integers(N, size=10)] *= 3
    values[3000:3060] = values[2999]
    return values


def times(pauses, rng):
    if pauses is None:
        return None
    instants = (rng.choice(pauses, N).cumsum() - 9000).astype("datetime64[s]")  # across 1970
    instants[rng.integers(N, size=5)] = np.datetime64("NaT", "s")
    return instants


@pytest.mark.parametrize("settings", [{}, {"noise": "white", "patience": 0}, {"clock": False}])
@pytest.mark.parametrize("pauses", PAUSES)
@pytest.mark.parametrize("noise", NOISES)
def test_any_cut_into_batches_gives_the_snapshots_of_single_ticks(noise, pauses, settings):
    rng = np.random.default_rng([NOISES.index(noise), len(pauses), len(settings)])
    values, instants = prices(noise, rng), times(PAUSES[pauses], rng)
    single, batched, start = BreakDetector(**settings), BreakDetector(**settings), 0
    for stop in [*np.sort(rng.integers(N, size=40)), N]:
        for t in range(start, stop):
            single.update(values[t], None if instants is None else instants[t])
        batched.update_many(values[start:stop], None if instants is None else instants[start:stop])
        assert batched.to_bytes() == single.to_bytes()
        batched, start = BreakDetector.from_bytes(batched.to_bytes()), stop
    assert single.last_break
