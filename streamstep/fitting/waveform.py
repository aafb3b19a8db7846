"""The matching pursuit over rectangular windows with modulation."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamstep.fitting.dictionary import Choice, best_pair, inner_product
from streamstep.series import Floats, Values, as_finite_floats, whole_number

LONGEST_SERIES = 2**20
LARGEST_MAP = 4096  # cells along either side


class Wave(NamedTuple):
    """amplitude * cos(2 pi frequency j + phase), at the samples j from `start` up to `stop`.

    `frequency` is in cycles a sample. `coefficient` is the paper's inner product of the residual
    with the complex atom, and `energy` is the sum of squares that the wave took from the residual.
    """

    start: int
    stop: int
    frequency: float
    amplitude: float
    phase: float
    coefficient: complex
    energy: float


@dataclass(frozen=True, eq=False)
class WaveformFit:
    """`fitted` is the sum of the `atoms`, which are in the order chosen."""

    atoms: list[Wave]
    fitted: Floats
    residual: Floats

    def energy_map(self, n_frequencies: int = 128, n_times: int = 256) -> Floats:
        """The atoms' energy in equal cells: rows from frequency 0 to 0.5, columns along the series.

        An atom's energy is spread evenly over its time, and over frequency as its window's spectrum
        is. The cells add up to the energy of all the atoms.
        """
        bands = np.linspace(
            0, 0.5, whole_number("n_frequencies", n_frequencies, 1, LARGEST_MAP) + 1
        )
        spans = np.linspace(
            0, len(self.fitted), whole_number("n_times", n_times, 1, LARGEST_MAP) + 1
        )
        cells = np.zeros((n_frequencies, n_times))
        for atom in self.atoms:
            scale = atom.stop - atom.start
            fine = np.linspace(0, 0.5, 4 * max(scale, n_frequencies))
            lobes = sum(np.sinc(scale * (fine + sign * atom.frequency)) ** 2 for sign in (-1, 1))
            spectrum = np.histogram(fine, bands, weights=lobes)[0]
            presence = np.diff(np.clip(spans, atom.start, atom.stop)) / scale
            cells += atom.energy * np.outer(spectrum / spectrum.sum(), presence)
        return cells


def waveform_pursuit(values: Values, n_atoms: int) -> WaveformFit:
    """Explain a series as a few steps and bursts of waves.

    Each iteration searches, by FFT, windows of every power-of-two length t and of the whole length,
    t / 4 apart, at frequencies 1 / (2 t) apart. It refines the edges and frequency of the best
    three lengths, and takes the best of those and the exact best rectangle. So a rectangle is the
    best there is, and a wave is a local best. An atom and its conjugate make one real wave.

    Examples
    --------
    >>> days = np.arange(700)
    >>> sales = 20 + 3 * np.cos(2 * np.pi * days / 7) * (days >= 350)
    >>> level, week = waveform_pursuit(sales, n_atoms=2).atoms
    >>> level.frequency, round(1 / week.frequency, 2), week.start, round(week.amplitude, 1)
    (0.0, 7.0, 350, 3.0)
    """
    n_atoms = whole_number("n_atoms", n_atoms, 0, sys.maxsize)
    series = as_finite_floats(values)
    whole_number("the length of values", len(series), 0, LONGEST_SERIES)
    residual = series.copy()
    rounding = 1e-28 * float(series @ series)
    atoms: list[Wave] = []
    while len(atoms) < n_atoms and (choice := best_pair(residual)) and choice.energy > rounding:
        atoms.append(_subtract(residual, choice))
    return WaveformFit(atoms, series - residual, residual)


def _subtract(residual: Floats, choice: Choice) -> Wave:
    """Take out the least-squares wave at the samples, so that a step function is left."""
    _, start, stop, frequency = choice
    coefficient = inner_product(residual, stop - start, frequency, (start + stop - 1) / 2)
    angles = 2 * np.pi * frequency * np.arange(start, stop)
    pair = np.column_stack([np.cos(angles), -np.sin(angles)])
    weights = np.linalg.lstsq(pair, residual[start:stop], rcond=1e-9)[0]
    wave = pair @ weights
    residual[start:stop] -= wave
    amplitude, phase = float(np.hypot(*weights)), float(np.arctan2(weights[1], weights[0]))
    return Wave(start, stop, frequency, amplitude, phase, coefficient, float(wave @ wave))
