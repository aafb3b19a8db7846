"""The points of a symbol's chart: keeping them in order, taking out bad ticks, and thinning."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# A tick is bad if it is this many usual changes from the median of the five around it.
BAD_LEAP, AROUND = 20.0, 2
USUAL_FROM, LEAST_CHANGES = 64, 8  # earlier points that show the usual change; and the fewest


class Points(NamedTuple):
    """`places` are times, or the ticks' `indices` if the symbol has no times."""

    places: NDArray[np.int64] = np.empty(0, np.int64)
    prices: NDArray[np.float64] = np.empty(0)
    indices: NDArray[np.int64] = np.empty(0, np.int64)

    def at(self, rows: Any) -> "Points":
        return Points(self.places[rows], self.prices[rows], self.indices[rows])

    def then(self, more: "Points") -> "Points":
        """Both, in order."""
        both = Points(*map(np.concatenate, zip(self, more, strict=True)))  # type: ignore[arg-type]
        in_order = (both.places[1:] >= both.places[:-1]).all()
        return both if in_order else both.at(np.argsort(both.places, kind="stable"))

    def save(self) -> list[bytes]:
        return [column.astype(kind).tobytes() for column, kind in zip(self, _KINDS, strict=True)]


_KINDS = "<i8", "<f8", "<i8"


def load_points(saved: list[bytes], n_ticks: int) -> Points:
    """Format version 2 has no indices."""
    places, prices, *indices = map(np.frombuffer, saved, _KINDS)
    return Points(
        places, prices, indices[0] if indices else np.arange(n_ticks - len(places), n_ticks)
    )


def bad_ticks(prices: NDArray[np.float64], n_new: int) -> NDArray[np.intp]:
    """The places of those among the last `n_new` that have leapt out and come back."""
    first = max(0, len(prices) - n_new - USUAL_FROM)
    sizes = np.abs(np.diff(prices[first:]))
    sample = sizes[sizes > 0]
    sample = np.sort(sample[:: 1 + len(sample) // 256])
    if len(sample) < LEAST_CHANGES or sizes.max() <= (limit := BAD_LEAP * sample[len(sample) // 2]):
        return np.empty(0, np.intp)
    leaps = first + np.flatnonzero(sizes > limit)
    near = np.unique([leaps, leaps + 1])
    near = near[(near >= max(AROUND, len(prices) - n_new - AROUND)) & (near < len(prices) - AROUND)]
    medians = np.median(sliding_window_view(prices, 2 * AROUND + 1)[near - AROUND], axis=1)
    # A long history has volatile stretches, so each leap is also compared with the changes near it.
    nearby = sliding_window_view(sizes, min(USUAL_FROM, len(sizes)))
    usual = np.median(nearby[np.clip(near - first - USUAL_FROM // 2, 0, len(nearby) - 1)], axis=1)
    bad: NDArray[np.intp] = near[
        np.abs(prices[near] - medians) > np.maximum(limit, BAD_LEAP * usual)
    ]
    return bad


def thinned(points: Points, most: int) -> Points:
    """The newest half as it is. Of the rest, the lowest and highest of spans that grow with age."""
    if len(points.places) <= most:
        return points
    places, prices, _ = points
    n_old, n_spans = len(places) - most // 2, most // 4
    ages = np.log1p((places[-1] - places[:n_old]).astype(float))
    spans = ((ages[0] - ages) * ((n_spans - 1) / max(ages[0] - ages[-1], 1e-9))).astype(np.intp)
    starts = np.flatnonzero(np.diff(spans, prepend=-1))
    lengths, keep = np.diff(starts, append=n_old), np.arange(len(places)) >= n_old
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(
            prices[:n_old] == np.repeat(extreme.reduceat(prices[:n_old], starts), lengths)
        )
        keep[hits[np.searchsorted(hits, starts)]] = True
    return points.at(keep)
