import copy
import pickle
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import msgpack

from streamstep import BreakDetector, SnapshotError
from streamstep.evaluation import NOISES, simulate
from support.forging import places, sealed, with_value
from support.running import ROOT
from support.trading_hours import MINUTE, every

COPIES = {
    "bytes": lambda detector: BreakDetector.from_bytes(detector.to_bytes()),
    "pickle": lambda detector: pickle.loads(pickle.dumps(detector)),
    "deepcopy": copy.deepcopy,
}


def eventful(kind):
    size = 0.5 if kind == "errors" else 12
    values = simulate(kind, 900, seed=0, move="slide", size=size, every=150, span=3).values
    if kind != "errors":
        values[[3, 222, 223, 700]] = 1e6
    values[[0, 151, 500]] = np.nan
    return np.concatenate([np.ones(30), np.zeros(30), values])


@pytest.fixture(scope="module")
def snapshot():
    detector = BreakDetector(window=32)
    detector.update_many(eventful("white")[:362])
    return detector.to_bytes()


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("settings", [{}, {"window": 40, "min_change": "1%", "noise": "white"}])
def test_restoring_at_every_tick_changes_nothing(kind, settings):
    values = eventful(kind)
    whole, resumed, found = BreakDetector(**settings), BreakDetector(**settings), []
    for value in values:
        found += resumed.follow([value])
        resumed = BreakDetector.from_bytes(resumed.to_bytes())
    assert found == whole.follow(values)
    assert resumed.to_bytes() == whole.to_bytes()


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_holds_settings_flags_and_a_pending_confirmation(how):
    detector = BreakDetector(500, 64, "2%", "up", "white", 3)
    detector.update_many([*(100 + simulate("white", 99, seed=1).values), 150, 150, 150])
    twin = COPIES[how](detector)
    assert twin._get_params() == detector._get_params()
    assert twin.warning_detected
    twin.update(150)
    assert not detector.drift_detected
    twin = COPIES[how](twin)
    assert twin.drift_detected
    assert twin.last_break.index == 99


class Labelled(BreakDetector):
    def __init__(self, label):
        super().__init__(window=64)
        self.label = label


def test_a_subclass_pickles_with_its_own_attributes():
    twin = pickle.loads(pickle.dumps(Labelled("brent")))
    assert (type(twin), twin.label, twin.window) == (Labelled, "brent", 64)


def test_any_changed_or_lost_byte_is_refused(snapshot):
    for place in range(0, len(snapshot), 7):
        flipped = bytearray(snapshot)
        flipped[place] ^= 0x10
        for damaged in (flipped, snapshot[:place]):
            with pytest.raises(SnapshotError, match=r"damaged|cut short|not a streamstep"):
                BreakDetector.from_bytes(damaged)


def test_a_newer_format_is_refused(snapshot):
    with pytest.raises(SnapshotError, match=r"format 99.*upgrade"):
        BreakDetector.from_bytes(sealed(snapshot[:4] + struct.pack("<H", 99) + snapshot[6:-4]))


@given(st.lists(st.tuples(st.integers(6, 3000), st.integers(0, 255)), min_size=1, max_size=4))
def test_forged_contents_are_refused_or_harmless(snapshot, edits):
    body = bytearray(snapshot[:-4])
    for place, byte in edits:
        body[place % len(body)] = byte
    try:
        detector = BreakDetector.from_bytes(sealed(bytes(body)))
    except SnapshotError:
        return
    before = detector.n_ticks
    detector.update_many(eventful("walk"))
    assert detector.n_ticks == before + 960


def busy():
    """With a clock, an open episode, and a warning that waits."""
    detector, times = BreakDetector(window=32, early=True), every(MINUTE, 366)
    detector.update_many([*eventful("walk")[:362] + 30 * (np.arange(362) > 356), 900], times[:363])
    return detector.to_bytes()


def test_a_move_without_steps_is_a_clear_error():
    with pytest.raises(SnapshotError, match="a move has no steps"):
        BreakDetector.from_bytes(with_value(busy(), ("rise", "extent", "steps"), []))


@pytest.mark.parametrize("value", [None, [], [[]], {}, "x", b"", -1, 0, 2**62, -1e300, 1e300])
@pytest.mark.parametrize("version", [2, 3])
def test_any_one_wrong_value_is_refused_or_harmless(version, value):
    data = (ROOT / "tests/golden/detector-2.bin").read_bytes() if version == 2 else busy()
    values, times, n_refused = eventful("walk")[340:520], every(MINUTE, 600)[400:580], 0
    for path in places(msgpack.decode(data[6:-4])):
        try:
            detector = BreakDetector.from_bytes(with_value(data, path, value))
        except SnapshotError:
            n_refused += 1
            continue
        before = detector.n_ticks
        detector.follow(values, times)
        assert detector.n_ticks == before + 180, path
    assert n_refused > 20
