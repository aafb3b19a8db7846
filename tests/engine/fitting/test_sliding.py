import copy
import pickle
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep import SlidingPursuit, pursuit
from streamstep.evaluation import simulate


def assert_equals_batch(engine, seen):
    batch = pursuit(seen[-engine.window :], engine.n_atoms)
    assert [atom[:2] for atom in engine.fit.atoms] == [atom[:2] for atom in batch.atoms]
    np.testing.assert_allclose(engine.fit.fitted, batch.fitted, rtol=1e-12, atol=1e-9)


N_ATOMS = st.none() | st.integers(0, 6)


@given(st.lists(st.integers(-3, 3), max_size=120), st.integers(1, 40), N_ATOMS)
def test_equals_the_batch_fit_at_every_tick(values, window, n_atoms):
    engine = SlidingPursuit(window, n_atoms)
    for t, value in enumerate(values, 1):
        engine.update(value)
        assert_equals_batch(engine, values[:t])


@given(st.lists(st.lists(st.integers(-99, 99), max_size=90), max_size=8), st.integers(1, 50))
def test_equals_the_batch_fit_after_chunks(chunks, window):
    engine, seen = SlidingPursuit(window, 4), []
    for chunk in chunks:
        engine.update_many(chunk)
        seen += chunk
        assert_equals_batch(engine, seen)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("wander", [False, True])
def test_a_long_stream_with_an_outlier_loses_no_digits(offset, wander):
    noise = np.random.default_rng(0).normal(size=1500)
    values = offset + (noise.cumsum() if wander else noise)
    values[400] = 1e15
    engine = SlidingPursuit(300, 6)
    for t, value in enumerate(values, 1):
        engine.update(value)
        assert_equals_batch(engine, values[:t])


def test_an_earlier_fit_stays_as_it_was():
    engine = SlidingPursuit(4, 1)
    engine.update_many([0, 0, 5, 5])
    fit = engine.fit
    for value in range(100):
        engine.update(value)
    assert fit.values.tolist() == fit.fitted.tolist() == [0, 0, 5, 5]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_long_window_takes_memory_only_as_its_values_come():
    def resident_bytes():
        return 1024 * int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])

    before, engine = resident_bytes(), SlidingPursuit(2**24)
    engine.update(1.0)
    assert resident_bytes() - before < 4 * engine.window  # a full one takes 9 bytes a tick


def test_memory_does_not_grow_with_the_stream():
    engine = SlidingPursuit(256, 3)
    chunk = np.random.default_rng(0).normal(size=200)
    tracemalloc.start()
    for _ in range(2000):
        engine.update_many(chunk)
        assert engine.fit.atoms
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300_000  # the stream itself is 3.2 MB


@pytest.mark.parametrize("kind", ["white", "walk", "ar1", "bounce", "stale"])
def test_stops_by_itself_where_the_batch_fit_does(kind):
    values = simulate(kind, 700, seed=0, move="jump", every=90).values
    engine = SlidingPursuit(200, None)
    for t, value in enumerate(values, 1):
        engine.update(value)
        assert_equals_batch(engine, values[:t])
    assert engine.fit.breaks


@pytest.mark.parametrize("bad", [None, np.nan, np.inf, -1e300, pd.NA])
def test_a_missing_value_keeps_its_place_and_repeats_the_last(bad):
    engine = SlidingPursuit(4, 1)
    engine.update(bad)
    assert engine.fit.values.tolist() == []
    engine.update_many([bad, 1, 2])
    engine.update(bad)
    assert engine.fit.values.tolist() == [1, 2, 2]
    engine.update_many([bad] * 3 + [7])
    assert (engine.n_ticks, engine.n_missing) == (9, 6)
    assert engine.fit.values.tolist() == copy.deepcopy(engine).fit.values.tolist() == [2, 2, 2, 7]
    assert copy.deepcopy(engine).n_missing == 6


@given(st.lists(st.none() | st.integers(-3, 3), max_size=90), st.integers(1, 30), N_ATOMS)
def test_with_missing_values_it_equals_the_batch_fit_of_the_filled_series(values, window, n_atoms):
    engine = SlidingPursuit(window, n_atoms)
    for t, value in enumerate(values, 1):
        engine.update(value)
        assert_equals_batch(engine, pd.Series(values[:t], dtype=float).ffill().dropna().tolist())


def test_text_is_refused_and_changes_nothing():
    engine = SlidingPursuit(4, 1)
    engine.update_many([1, 2])
    with pytest.raises(TypeError, match="tick 2 is 'abc'"):
        engine.update("abc")
    with pytest.raises(TypeError, match=r"values\[1\] is 'abc'"):
        engine.update_many([3, "abc"])
    assert engine.fit.values.tolist() == [1, 2]


def test_it_is_a_river_estimator():
    engine = SlidingPursuit(30, None)
    for price in [50] * 40 + [60] * 10:
        engine.learn_one({"price": price})
    assert engine.fit.breaks == [20]
    fresh = engine.clone({"window": 7})
    assert (fresh.window, fresh.n_atoms, fresh.n_ticks) == (7, None, 0)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_copies_go_on_alone(duplicate):
    engine = SlidingPursuit(5, 2)
    engine.update_many(range(20))
    twin = duplicate(engine)
    twin.update(99)
    assert (twin.n_ticks, twin.fit.values.tolist()) == (21, [16, 17, 18, 19, 99])
    assert engine.fit.values.tolist() == [15, 16, 17, 18, 19]
