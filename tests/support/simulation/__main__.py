import logging
import os
import sys

from support.simulation.world import FAULTS, World

if os.environ.get("PIPELINE"):  # the first release cannot import this
    from support.simulation.pipeline import Pipeline as World

logging.disable()
first, count = map(int, sys.argv[1:3])
n_faults = n_wrong = 0
for seed in range(first, first + count):
    world = World(seed, sys.argv[3:] or FAULTS)
    if fault := world.run():
        print(f"seed {seed}, with {' '.join(world.faults)}: {fault}", flush=True)
    n_faults, n_wrong = n_faults + world.n_faults, n_wrong + bool(fault)
print(f"{count:,} schedules, {n_faults:,} faults: {n_wrong:,} went wrong")
sys.exit(n_wrong > 0)
