"""An alert's steps are those of the public `pursuit`, and the sliding fit makes them."""

import numpy as np
import pytest

from streamstep import BreakDetector, pursuit
from streamstep.evaluation import simulate
from streamstep.packing import unpack_prices

WINDOW = 4096


@pytest.mark.parametrize("kind", ["white", "walk", "garch", "bounce"])
@pytest.mark.parametrize(("move", "span"), [("jump", 1), ("slide", 40)])
def test_every_alerts_steps_are_the_pursuit_of_its_ticks(kind, move, span):
    """The last step is where the move reached its level, and those before it are one fit."""
    values = simulate(kind, WINDOW, seed=3, move=move, size=70, every=300, span=span).values
    values[::53] = np.nan
    detector = BreakDetector(500, WINDOW)
    changes = detector.follow(values)
    judged = unpack_prices(detector._pipeline.save()["window"]["values"])  # without spikes
    first = WINDOW - len(judged)
    assert len(changes) > 20
    assert move == "jump" or sum(len(each.steps) > 2 for each in changes) > 10
    for each in changes:
        *steps, (end, _) = each.steps
        ticks = [t for t in range(each.index, end) if not np.isnan(judged[t - first])]
        fit = pursuit([judged[t - first] for t in ticks])
        assert [index for index, _ in steps] == [ticks[k] for k in [0, *fit.breaks] if ticks]
        assert [level for _, level in steps] == pytest.approx(fit.levels)


def test_each_tick_is_summarised_once_however_many_fits_a_move_takes():
    values = simulate("walk", 1300, seed=0).values - 3 * np.clip(np.arange(1300) - 999, 0, 300)
    detector = BreakDetector(1e6)
    assert detector.follow(values[:1000]) == []
    assert detector._pipeline.window._part_refitter is None  # a quiet stream asks for no fit
    changes = detector.follow(values[1000:])
    assert len(changes) >= 8
    # The window is copied at the first fit, and each later tick at the first fit after it.
    since = changes[-1].updated_index - changes[0].updated_index
    assert since <= detector._pipeline.window._part_refitter.n_copied - detector.window <= 300
