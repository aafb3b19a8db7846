"""The pursuit as the paper states it, in exact arithmetic, trying every interval."""

import itertools
from fractions import Fraction

TIE = Fraction(1, 10**11)


def best_interval(residual):
    """The largest energy, and the earliest and then longest interval that ties with it."""
    sums = [0, *itertools.accumulate(residual)]
    energies = {
        (start, stop): (sums[stop] - sums[start]) ** 2 / (stop - start)
        for start, stop in itertools.combinations(range(len(sums)), 2)
    }
    top = max(energies.values(), default=0)
    ties = [span for span, energy in energies.items() if energy >= top * (1 - TIE)]
    return top, min(ties, key=lambda span: (span[0], -span[1]), default=None)


def naive_pursuit(values, n_atoms, centre=False):
    residual = [Fraction(value) for value in values]
    if centre and residual:
        mean = sum(residual) / len(residual)
        residual = [value - mean for value in residual]
    atoms = []
    for _ in range(n_atoms):
        energy, span = best_interval(residual)
        if energy == 0:
            break
        start, stop = span
        height = sum(residual[start:stop]) / (stop - start)
        residual[start:stop] = [value - height for value in residual[start:stop]]
        atoms.append((start, stop, float(height)))
    return atoms
