"""The window's prices and times, as snapshots hold them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep import BreakDetector
from streamstep.packing import pack_prices, pack_times, unpack_prices, unpack_times

NAT = -(2**63)
DECIMALS = st.builds(lambda n, d: n / 10**d, st.integers(-(10**15), 10**15), st.integers(0, 10))


@given(st.lists(DECIMALS | st.just(np.nan)) | st.lists(st.floats(allow_nan=False)))
def test_prices_keep_their_bits(prices):
    array = np.array(prices, float)
    assert unpack_prices(pack_prices(array)).tobytes() == array.tobytes()


@given(
    st.lists(st.integers(1 - 2**60, 2**60 - 1) | st.just(NAT)) | st.lists(st.integers(NAT, ~NAT))
)
def test_times_keep_their_bits(times):
    assert unpack_times(pack_times(np.array(times, np.int64))).tolist() == times


def test_the_format():
    prices = np.array([np.nan, 80.25, 80.5, 80.0, 105.0])
    assert pack_prices(prices) == [2, 8025, 25, bytes([0, 1, 3, 4, 128 + 73, 1])]
    assert pack_times(np.array([60, 120, NAT, 300])) == [60, 60, bytes([1, 3, 0, 7])]
    assert pack_prices(np.array([-0.0])) == bytes(7) + b"\x80"
    extremes = [1 - 2**60, 2**60 - 1, 2 - 2**60]
    assert unpack_times(pack_times(np.array(extremes))).tolist() == extremes


@pytest.mark.parametrize(
    ("packed", "message"),
    [
        ([10, 0, 1, b"\1"], "too many decimals"),
        ([2, 0, 1, b"\1\x80"], "no end"),
        ([2, 0, 1, b"\xff" * 12 + b"\1"], "no end"),
        ([2, 0, 2**62, b"\5"], "out of range"),
    ],
)
def test_what_is_malformed_is_refused(packed, message):
    with pytest.raises(ValueError, match=message):
        unpack_prices(packed)


def test_a_snapshot_of_minute_bars_in_cents_has_under_three_bytes_a_tick():
    prices = np.round(1000 + np.random.default_rng(0).normal(size=5000).cumsum(), 2)
    sizes = []
    for window in 512, 4096:
        detector = BreakDetector(window=window, clock=False)
        detector.update_many(prices, np.arange(5000).astype("datetime64[m]"))
        sizes.append(len(detector.to_bytes()))
    assert 1 < (sizes[1] - sizes[0]) / (4096 - 512) < 3
