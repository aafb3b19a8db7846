"""What `PanelDetector` takes, and how it is saved."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from msgspec import msgpack
from river import checks

from streamstep import BreakDetector, PanelDetector, SnapshotError
from streamstep.panel import panel as panel_module
from support.books import NAMES, oil
from support.forging import places, with_value

PRICES = oil(crash=200, n=400)
PRICES[300:, 2] += 5
PRICES[np.random.default_rng(2).random(PRICES.shape) < 0.02] = np.nan
TIMES = pd.date_range("2024-01-01", periods=400, freq="5min")


def test_rivers_own_checks():
    checks.check_estimator(PanelDetector())


def test_vectors_mappings_and_frames_give_the_same():
    frame = pd.DataFrame(PRICES, TIMES, NAMES)
    expected = PanelDetector("1y").update_many(frame)
    assert [(b.kind, b.index) for b in expected] == [("common", 200), ("own", 300)]
    assert (expected[1].members, expected[1].changes) == (("oil-2",), (pytest.approx(5, abs=1),))
    assert PanelDetector("1y").update_many(pl.DataFrame(PRICES, NAMES), TIMES) == expected
    by_number = PanelDetector("1y").update_many(PRICES.tolist(), TIMES)
    assert [tuple(NAMES[k] for k in b.members) for b in by_number] == [b.members for b in expected]
    panel, found = PanelDetector("1y"), []
    for k, (time, row) in enumerate(frame.iterrows()):
        panel.update([row, row.dropna()[::-1].to_dict(), row.to_list()][k % 3], time)
        assert panel.drift_detected == bool(panel.breaks)
        found += panel.breaks
    assert found == expected


def test_episodes_are_followed_to_their_ends():
    episodes = PanelDetector(1e5).follow(oil(crash=200))
    ends = [e for e in episodes if e.kind == "common"]
    assert [(e.status, e.opened_index, len(e.members)) for e in (ends[0], ends[-1])] == [
        ("opened", 202, 5),
        ("settled", 202, 5),
    ]


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_units_make_no_difference(scale):
    def facts(prices):
        return [(b.kind, b.members, b.detected_index) for b in PanelDetector().update_many(prices)]

    assert facts(PRICES * [1, scale, 1, 1 / scale, 1]) == facts(PRICES)


def test_members_that_have_left_make_room(monkeypatch):
    monkeypatch.setattr(panel_module, "MOST_MEMBERS", 5)
    panel = PanelDetector(window=32)
    panel.update_many(pd.DataFrame(PRICES[:100], columns=NAMES))
    with pytest.raises(ValueError, match="'gas' is one member too many: a panel has 5 at most"):
        panel.update({"gas": 3})
    assert panel.n_ticks == 100
    panel.update_many(pd.DataFrame(PRICES[100:150, 1:], columns=NAMES[1:]))
    found = panel.update_many(pd.DataFrame(PRICES[150:250], columns=["gas", *NAMES[1:]]))
    assert panel.members == ["gas", *NAMES[1:]]
    assert set(found[0].members) == set(panel.members)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda p: p.update([1, 2, 3]), ValueError, "has 2 members, but a tick has 3"),
        (lambda p: p.update({"a": "dear"}), TypeError, "the price of 'a' is 'dear'"),
        (lambda p: p.update({1.5: 2}), TypeError, "a member's name must be text"),
        (lambda p: p.update(3.0), ValueError, "one-dimensional"),
        (lambda p: p.update_many([1, 2]), ValueError, "a row for each tick"),
        (lambda p: p.update_many([[1, 2]], TIMES), ValueError, "times has shape"),
        (lambda p: p.update_many(pd.DataFrame({"a": ["x"]})), TypeError, "column 'a'"),
        (lambda p: p.update_many(pd.DataFrame([[1, 2]], columns=[7, 7])), ValueError, "7 is there"),
        (lambda p: p.mutate({"false_alarm_period": 1}), ValueError, "must be from 20"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, error, words):
    panel = PanelDetector()
    panel.update({"a": 1, ("b", np.int64(2)): None})
    before = panel.to_bytes()
    with pytest.raises(error, match=words):
        call(panel)
    assert panel.to_bytes() == before
    assert PanelDetector.from_bytes(before).members == ["a", ("b", 2)]


def test_a_calendar_period_needs_times():
    with pytest.raises(ValueError, match="the ticks have no times"):
        PanelDetector("1y").update([1, 2])


@pytest.mark.parametrize("times", [None, TIMES])
def test_restoring_at_every_tick_changes_nothing(times):
    settings = {"false_alarm_period": 100, "early": True, "min_change": "0.05%", "window": 64}
    whole, panel, found = PanelDetector(**settings), PanelDetector(**settings), []
    for t in range(len(PRICES)):
        found += panel.follow(PRICES[t : t + 1], None if times is None else times[t : t + 1])
        broke, panel = panel.breaks, PanelDetector.from_bytes(panel.to_bytes())
        assert panel.breaks == broke
    assert found == whole.follow(PRICES, times)
    assert panel.to_bytes() == whole.to_bytes()


def test_copies_go_on_and_a_clone_is_fresh():
    panel = PanelDetector(1e5)
    panel.update_many(PRICES[:201])
    copies = [copy.deepcopy(panel), pickle.loads(pickle.dumps(panel)), panel.clone(None, True)]
    rises = panel.clone({"direction": "up"}, True)
    expected = panel.update_many(PRICES[201:])
    assert [each.update_many(PRICES[201:]) for each in copies] == [expected] * 3
    assert rises.update_many(PRICES[201:]) == expected[1:]
    assert (panel.clone().n_ticks, panel.clone().false_alarm_period) == (0, 1e5)
    with pytest.raises(SnapshotError, match="not a streamstep panel snapshot"):
        PanelDetector.from_bytes(BreakDetector().to_bytes())


@pytest.mark.parametrize("value", [-1, 2**62, 1e300, "x", []])
def test_any_one_wrong_value_is_refused_or_harmless(value):
    panel = PanelDetector(window=32, clock=False)
    panel.update_many(PRICES[:205, :2])
    data = panel.to_bytes()
    own = [p for p in places(msgpack.decode(data[6:-4])) if not {"pipeline", "factors"} & {*p}]
    refused = 0
    for path in own:
        try:
            PanelDetector.from_bytes(with_value(data, path, value)).follow(PRICES[205:, :2])
        except SnapshotError:
            refused += 1
    assert refused > 3
