"""A use from two threads at once is an exception, and a clone may keep what was learnt."""

import pickle
import threading

import pytest

from streamstep import BreakDetector, SlidingPursuit, VolatilityDetector
from streamstep.evaluation import simulate
from streamstep.exclusive import exclusive
from streamstep_connectors import Monitor, Tick

WALK = simulate("walk", 100_000, seed=0, move="jump", size=20, every=200).values
USES = {
    BreakDetector: [lambda it: it.update(1.0), lambda it: it.follow([1]), lambda it: it.fit],
    VolatilityDetector: [lambda it: it.update(1.0), lambda it: it.follow([1])],
    SlidingPursuit: [lambda it: it.update(1.0), lambda it: it.update_many([1]), lambda it: it.fit],
    Monitor: [lambda it: it.process([Tick(symbol="a", price=1)])],
}


@pytest.mark.parametrize("kind", USES)
def test_each_use_of_one_that_is_busy_raises(kind):
    busy = kind()
    for use in [*USES[kind], pickle.dumps]:
        with exclusive(busy), pytest.raises(RuntimeError, match="in use by another thread"):
            use(busy)
        use(busy)


def test_snapshots_during_update_many_are_refused_and_change_nothing():
    detector, found, n_refused = BreakDetector(), [], 0
    (thread := threading.Thread(target=lambda: found.extend(detector.update_many(WALK)))).start()
    while thread.is_alive():
        try:
            if detector.n_ticks:  # so that this never comes first
                detector.to_bytes()
        except RuntimeError:
            n_refused += 1
    assert n_refused
    assert found == BreakDetector().update_many(WALK)


@pytest.mark.parametrize("kind", [BreakDetector, VolatilityDetector])
def test_a_clone_with_its_attributes_keeps_what_was_learnt(kind):
    detector = kind()
    detector.update_many(WALK[:500])
    assert detector.clone(include_attributes=True).to_bytes() == detector.to_bytes()
    assert detector.clone().to_bytes() == kind().to_bytes()
    changed = detector.clone({"false_alarm_period": 500}, include_attributes=True)
    detector.false_alarm_period = 500
    assert changed.to_bytes() == detector.to_bytes()
