"""Scratch space for a few ticks in a row.

Each stage of the detector takes a whole run in one tight loop, which is much quicker than a call
for each tick. A stage's arithmetic for a tick is the same wherever the run was cut, so results
never depend on the cuts.
"""

import cython

if not cython.compiled:
    LONGEST_RUN = 16


class Run:
    """Each array has a place for every tick of the run.

    - `values`: the ticks.
    - `misses`: each less its prediction; `lessons`: what the scale learns from, usually the same.
    - `least_gains` and `uncertainties`: see `Trackers`.
    - `units`: one over the deviation expected of a miss.
    - `errors` and `calm_errors`: see `History`.
    """

    if not cython.compiled:
        values: list[float]
        misses: list[float]
        lessons: list[float]
        least_gains: list[float]
        uncertainties: list[float]
        units: list[float]
        errors: list[float]
        calm_errors: list[float]
