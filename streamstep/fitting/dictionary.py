"""The paper's full dictionary, and the search of it for the best pair of conjugate atoms.

An atom is rect((x - u) / t) exp(2 pi i xi x) / sqrt(t): scale t, centre u, frequency xi in cycles a
sample. A series is the step function that has `values[j]` from j - 1/2 to j + 1/2.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep.fitting.batch import pursuit
from streamstep.series import Floats

HOPS = 4  # windows of one scale start this many times within their length
PADDING = 2  # so frequencies lie 1 / (2 t) apart
ZOOM = np.linspace(-1, 1, 17)
ZOOMS, ROUNDS = 4, 6


class Choice(NamedTuple):
    energy: float
    start: int
    stop: int
    frequency: float


def inner_product(values: Floats, scale: float, frequency: float, centre: float) -> complex:
    """The paper's integral of the series times an atom, whose edges may cut through samples."""
    places = np.arange(len(values))
    left = np.maximum(places - 0.5, centre - scale / 2)
    widths = np.maximum(np.minimum(places + 0.5, centre + scale / 2) - left, 0)
    pieces = widths * np.sinc(frequency * widths) * _wave(frequency, left + widths / 2)
    return complex(values @ pieces / np.sqrt(scale))


def best_pair(values: Floats) -> Choice | None:
    """The best of the exact rectangle and the grid's best wave, refined. None if all is zero."""
    rectangles = pursuit(values, n_atoms=1).atoms
    if not rectangles:
        return None
    best = Choice(rectangles[0].coefficient ** 2, *rectangles[0][:2], 0.0)
    scales = {2**k for k in range(1, len(values).bit_length())} | {len(values)} - {1}
    waves = sorted((_best_on_grid(values, scale) for scale in scales), reverse=True)
    return max([best, *(_refined(values, wave) for wave in waves[:3])], key=lambda c: c.energy)


def _wave(frequency: Any, places: Any) -> NDArray[np.complex128]:
    return np.asarray(np.exp(2j * np.pi * frequency * places))


def _energy(sums: Any, scale: Any, frequency: Any) -> Floats:
    """Of the projection on an atom and its conjugate, given the sum of values times the wave.

    The wave's phase is taken from the window's centre, where its cosine and sine are orthogonal.
    Less than half a cycle would be a slope rather than a wave, and counts for nothing.
    """
    overlap = np.sinc(2 * frequency * scale)
    parts = sums.real**2 / (1 + overlap) + sums.imag**2 / np.maximum(1 - overlap, 0.5)
    waves = frequency * scale >= 0.5
    return np.asarray(waves * 2 * np.sinc(frequency) ** 2 * parts / scale)


def _best_on_grid(values: Floats, scale: int) -> Choice:
    last = len(values) - scale
    starts = np.unique([*range(0, last, max(1, scale // HOPS)), last])
    windows = np.lib.stride_tricks.sliding_window_view(values, scale)[starts]
    frequencies = np.fft.rfftfreq(PADDING * scale)
    sums = np.fft.rfft(windows, PADDING * scale) * _wave(frequencies, (scale - 1) / 2)
    energies = _energy(sums, scale, frequencies)
    row, column = divmod(int(energies.argmax()), len(frequencies))
    start = int(starts[row])
    return Choice(float(energies[row, column]), start, start + scale, float(frequencies[column]))


def _refined(values: Floats, choice: Choice) -> Choice:
    """Improve the frequency, the start and the stop in turn, until the edges stay."""
    energy, start, stop, frequency = choice
    for _ in range(ROUNDS):
        scale, reach = stop - start, 1 / (PADDING * (stop - start))
        offsets = np.arange(scale) - (scale - 1) / 2
        for _ in range(ZOOMS):
            trials = np.clip(frequency + reach * ZOOM, 0, 0.5)
            energies = _energy(_wave(trials[:, None], offsets) @ values[start:stop], scale, trials)
            frequency, reach = float(trials[energies.argmax()]), reach * (ZOOM[1] - ZOOM[0])

        running = np.concatenate(
            [[0], np.cumsum(values * _wave(frequency, np.arange(len(values))))]
        )
        edges = start, stop
        start = int(_energies_between(running, np.arange(stop), stop, frequency).argmax())
        energies = _energies_between(running, start, np.arange(start + 1, len(running)), frequency)
        energy, stop = float(energies.max()), start + 1 + int(energies.argmax())
        if (start, stop) == edges:
            break
    return Choice(energy, start, stop, frequency)


def _energies_between(running: NDArray[Any], starts: Any, stops: Any, frequency: float) -> Floats:
    sums = (running[stops] - running[starts]) * _wave(-frequency, (starts + stops - 1) / 2)
    return _energy(sums, stops - starts, frequency)
