"""The theorems, the waveform dictionary and the regimes."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from streamstep import find_regimes, pursuit, waveform_pursuit
from streamstep.fitting.dictionary import best_pair, inner_product

short_series = st.lists(st.integers(-9, 9).map(float), min_size=1, max_size=5).map(np.array)


def searched_maximum(values, frequencies):
    """Over windows whose edges lie on quarters of a sample, inside the series and beyond it."""
    edges = np.arange(-1.5, len(values) + 0.6, 0.25)
    return max(
        abs(inner_product(values, right - left, frequency, (left + right) / 2))
        for left, right in itertools.combinations(edges, 2)
        for frequency in frequencies
    )


def first_coefficient(values):
    return max((abs(atom.coefficient) for atom in pursuit(values, 1).atoms), default=0)


@settings(max_examples=10)
@given(short_series, st.sampled_from([1, -1]))
def test_theorem_1_1_data_of_one_sign_needs_no_modulation_and_no_fractions(values, sign):
    values = sign * np.abs(values)
    found = searched_maximum(values, [0, 0.01, 0.1, 0.25, 0.5, 1.3])
    assert found == pytest.approx(first_coefficient(values))


@settings(max_examples=40)
@given(short_series)
def test_theorem_1_2_without_modulation_any_data_needs_no_fractions(values):
    assert searched_maximum(values, [0]) == pytest.approx(first_coefficient(values))


@pytest.mark.parametrize("n", [2, 4, 40])
def test_an_alternating_series_is_best_matched_at_a_frequency_that_is_not_zero(n):
    values = (-1.0) ** np.arange(1, n + 1)
    whole = [abs(inner_product(values, n, xi, (n - 1) / 2)) for xi in np.linspace(0, 0.5, 501)]
    assert whole[0] == 0
    assert max(whole) > first_coefficient(values) == 1
    fit = waveform_pursuit(values, 1)
    assert fit.atoms[0][:2] == (0, n)
    assert fit.atoms[0].frequency == pytest.approx(0.5, abs=0.4 / n)
    assert fit.residual @ fit.residual < 0.1 * n


def integral(values, function, left, right):
    pieces = [(max(j - 0.5, left), min(j + 0.5, right), a) for j, a in enumerate(values)]
    return sum(
        a * quad(function, low, high, complex_func=True)[0] for low, high, a in pieces if low < high
    )


@settings(max_examples=40)
@given(short_series, st.floats(0.05, 7), st.floats(-2, 2), st.floats(-1, 5))
def test_inner_products_are_the_papers_integrals(values, scale, frequency, centre):
    def atom(x):
        return np.exp(2j * np.pi * frequency * x) / np.sqrt(scale)

    expected = integral(values, atom, centre - scale / 2, centre + scale / 2)
    assert inner_product(values, scale, frequency, centre) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_pairs_energy_is_that_of_the_projection_on_its_cosine_and_sine(seed):
    values = 3 * np.cos(0.9 * np.arange(13) + seed) + np.random.default_rng(seed).normal(size=13)
    energy, start, stop, frequency = best_pair(values)
    pair = [lambda x, f=f: f(2 * np.pi * frequency * x) for f in (np.cos, np.sin)]
    span = start - 0.5, stop - 0.5
    products = np.array([integral(values, wave, *span).real for wave in pair])
    gram = [[quad(lambda x, a=a, b=b: a(x) * b(x), *span)[0] for a in pair] for b in pair]
    assert frequency > 0
    assert energy == pytest.approx(products @ np.linalg.solve(gram, products))


@given(st.lists(st.integers(-99, 99), max_size=30), st.integers(0, 4))
def test_waves_add_up_to_the_fit_and_keep_the_energy(values, n_atoms):
    fit = waveform_pursuit(values, n_atoms)
    total = np.zeros(len(values))
    for start, stop, frequency, amplitude, phase, *_ in fit.atoms:
        total[start:stop] += amplitude * np.cos(
            2 * np.pi * frequency * np.arange(start, stop) + phase
        )
    assert total == pytest.approx(fit.fitted, abs=1e-6)
    taken = sum(atom.energy for atom in fit.atoms)
    assert taken + fit.residual @ fit.residual == pytest.approx(np.sum(np.square(values)))
    assert fit.energy_map(8, 5).sum() == pytest.approx(taken)


def test_a_burst_off_the_grid_is_found_in_noise_and_shown_on_the_map():
    t = np.arange(1000)
    burst = 2 * np.cos(2 * np.pi * 0.1234 * t + 1) * ((t >= 333) & (t < 610))
    fit = waveform_pursuit(burst + 0.5 * np.random.default_rng(0).normal(size=1000), 1)
    (wave,) = fit.atoms
    assert wave[:2] == pytest.approx((333, 610), abs=3)
    assert wave.frequency == pytest.approx(0.1234, abs=2e-4)
    cells = fit.energy_map(n_frequencies=10, n_times=10)
    assert cells[2, 3:7].sum() > 0.95 * cells.sum()


@pytest.mark.parametrize("states", [[5], [-0.2, 0.2], [-0.5, 0.1, 0.5]])
def test_regimes_are_counted_and_labelled(states):
    right, errors = 0, []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        truth = np.repeat(np.arange(18) % len(states), rng.integers(15, 60, 18))
        regimes = find_regimes(pursuit(np.take(states, truth) + 0.1 * rng.normal(size=len(truth))))
        right += regimes.levels == pytest.approx(states, abs=0.03)
        errors.append(
            np.mean(np.abs(np.take(regimes.levels, regimes.labels) - np.take(states, truth)) > 0.1)
        )
    assert right >= 27
    assert np.mean(errors) < 0.01


@pytest.mark.parametrize(
    ("values", "labels"),
    [([], []), ([1], [0]), ([3] * 9 + [1] * 9 + [3] * 9, [1] * 9 + [0] * 9 + [1] * 9)],
)
def test_regimes_without_noise(values, labels):
    assert find_regimes(pursuit(values)).labels.tolist() == labels
