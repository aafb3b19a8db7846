import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from streamstep import Atom, pursuit
from support.oracle import naive_pursuit

tied_series = st.lists(st.integers(-3, 3), max_size=40)
real_series = st.lists(st.integers(-(10**6), 10**6).map(lambda n: n / 997), max_size=40)


def assert_same_atoms(atoms, expected, unit=1.0):
    assert [atom[:2] for atom in atoms] == [atom[:2] for atom in expected]
    heights = [atom[2] for atom in expected]
    assert [atom.height for atom in atoms] == pytest.approx(heights, rel=1e-9, abs=1e-9 * unit)


@given(tied_series | real_series, st.integers(0, 5), st.booleans())
def test_equals_the_oracle(values, n_atoms, centre):
    fit = pursuit(values, n_atoms, centre=centre)
    assert_same_atoms(fit.atoms, naive_pursuit(values, n_atoms, centre))


@given(tied_series, st.sampled_from([(1e9, 1), (-1e9, 1), (0, 1e-9), (0, 1e100)]))
def test_equals_the_oracle_at_any_offset_and_scale(values, units):
    offset, scale = units
    values = [offset + scale * value for value in values]
    assert_same_atoms(pursuit(values, 4).atoms, naive_pursuit(values, 4), scale)


SHAPES = {
    "ramp": np.arange(150.0),
    "parabola": (np.arange(150.0) - 60) ** 2,
    "saw": np.arange(150.0) % 7,
    "alternating": (-1.0) ** np.arange(150),
    "walk": np.random.default_rng(0).normal(size=150).cumsum(),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_equals_the_oracle_on_deeper_trees(shape):
    assert_same_atoms(pursuit(SHAPES[shape], 5).atoms, naive_pursuit(SHAPES[shape], 5))


@given(real_series, st.integers(0, 12))
def test_energy_identity(values, n_atoms):
    fit = pursuit(values, n_atoms)
    explained = sum(atom.coefficient**2 for atom in fit.atoms)
    assert explained + np.sum(fit.residual**2) == pytest.approx(np.sum(np.square(values)))


@given(real_series, st.sampled_from([0.3, 0.7, 0.95]))
def test_each_weak_atom_has_alpha_times_the_best_coefficient(values, alpha):
    residual = np.array(values)
    for atom in pursuit(values, 4, alpha=alpha).atoms:
        best = Atom(*naive_pursuit(residual, 1)[0])
        assert abs(atom.coefficient) >= alpha * abs(best.coefficient) * (1 - 1e-9)
        residual[atom.start : atom.stop] -= atom.height


@given(real_series, st.sampled_from([None, 1, 5]))
def test_refitted_levels_are_the_means_of_their_steps(values, n_atoms):
    fit = pursuit(values, n_atoms, refit=True)
    steps = np.split(np.array(values), fit.breaks) if values else []
    assert fit.levels == pytest.approx([step.mean() for step in steps], abs=1e-9)


def test_a_tie_goes_to_the_earliest_and_then_the_longest():
    assert pursuit([2, -2], 1).atoms == [(0, 1, 2.0)]
    assert pursuit([3, 0, 0, 0, 0, 0, 0, 0, 6, -6], 1).atoms == [(8, 9, 6.0)]
    assert pursuit([3, 0, 0, 3], 1).atoms == [(0, 4, 1.5)]


@pytest.mark.parametrize("values", [[], [0.0], [3.5], [0.1] * 2, [0.1] * 1000, [1e9 + 0.1] * 77])
@pytest.mark.parametrize("n_atoms", [None, 5])
def test_constants_have_no_breaks(values, n_atoms):
    fit = pursuit(values, n_atoms)
    assert fit.breaks == []
    assert fit.fitted.tolist() == values


def test_stops_by_itself_at_the_true_steps():
    rng = np.random.default_rng(0)
    levels = [100, 104, 99, 108, 103]
    fit = pursuit(np.repeat(levels, 400) + 0.5 * rng.normal(size=2000))
    assert fit.breaks == [400, 800, 1200, 1600]
    assert fit.levels == pytest.approx(levels, abs=0.1)


@pytest.mark.parametrize(
    ("length", "height", "noise", "n"),
    [(15, 100, 1, 600), (15, 100, 0, 600), (5, 100, 1, 600), (8, 10, 1, 800), (15, 50, 1, 30_000)],
)
def test_looks_ahead_to_every_edge_of_a_square_wave(length, height, noise, n):
    wave = height * (np.arange(n) // length % 2) + noise * np.random.default_rng(0).normal(size=n)
    assert pursuit(wave).breaks == list(range(length, n, length))
    assert len(pursuit(wave, refit=False).atoms) >= n // length // 2


@pytest.mark.parametrize("phi", [0.3, 0.5, 0.7])
def test_looking_ahead_finds_no_steps_in_slow_noise(phi):
    shocks = np.random.default_rng(0).normal(size=(50, 1000))
    assert sum(bool(pursuit(x).breaks) for x in lfilter([1], [1, -phi], shocks)) <= 3


def test_looking_ahead_finds_no_steps_in_the_flicker_of_rounded_noise():
    flicker = np.round(0.35 * np.random.default_rng(0).normal(size=1000))
    assert np.count_nonzero(np.diff(flicker)) == 236
    assert pursuit(flicker).breaks == [46, 49]  # three in a row, which pay the ordinary price


def test_finds_nothing_in_most_pure_noise():
    found = [pursuit(np.random.default_rng(seed).normal(size=1000)).breaks for seed in range(100)]
    assert sum(map(bool, found)) <= 5


@pytest.mark.parametrize("wrap", [list, tuple, iter, np.array, pd.Series, pl.Series])
def test_takes_the_usual_containers(wrap):
    assert pursuit(wrap([0, 0, 5, 5]), 1).atoms == [(2, 4, 5.0)]


def test_a_fit_does_not_change_with_the_array_it_came_from():
    values = np.array([0.0, 0, 5, 5])
    fit = pursuit(values, 1)
    values[:] = 9
    assert fit.residual.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, np.nan], {}, r"values\[1\] is nan"),
        ([1, 2, None], {}, r"values\[2\] is nan"),
        ([1, "x"], {}, r"values\[1\] is 'x'"),
        ([[1, 2]], {}, "one-dimensional"),
        ([1j], {}, "real numbers"),
        ([1], {"n_atoms": -1}, "n_atoms must be from 0"),
        ([1], {"n_atoms": 1.5}, "n_atoms must be a whole number"),
        ([1], {"alpha": 0}, "alpha must be above 0"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pursuit(values, **options)
