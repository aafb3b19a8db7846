"""The stages that every tick passes are built with AVX2 and without. Both give the same bits."""

import os
import subprocess
import sys

import pytest

from streamstep.detection import per_tick

DIGEST = """
import hashlib, numpy as np
from streamstep import BreakDetector, VolatilityDetector
from streamstep.detection import per_tick

digest, n_changes = hashlib.sha256(), 0
for seed in range(6):
    rng = np.random.default_rng(seed)
    noise = rng.standard_t(4, 20_000)
    steps = np.repeat(rng.normal(0, 8, 20), 1000).cumsum() * (seed == 5)
    prices = 1000 + steps + (noise.cumsum() if seed % 2 else noise)
    times = rng.choice([30, 60, 900], len(prices)).cumsum().astype("datetime64[s]")
    for detector in BreakDetector(), VolatilityDetector():
        changes = detector.follow(prices, times if seed > 1 else None)
        digest.update(repr(changes).encode() + detector.to_bytes())
        n_changes += len(changes)
print(per_tick.BUILD.__name__.rpartition(".")[2], n_changes, digest.hexdigest())
"""


def run(avx2):
    environment = os.environ | {"STREAMSTEP_AVX2": avx2}
    return subprocess.check_output([sys.executable, "-c", DIGEST], env=environment).decode().split()


@pytest.mark.skipif(per_tick.BUILD.__name__.endswith("_portable"), reason="needs AVX2")
def test_both_builds_give_the_same_episodes_and_snapshots():
    (wide, n_changes, digest), (portable, *same) = run("1"), run("0")
    assert (wide, portable) == ("_avx2", "_portable")
    assert same == [n_changes, digest]
    assert int(n_changes) > 20
