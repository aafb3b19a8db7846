"""Where a symbol's ticks go along a chart."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.messages.instants import DAY

FEWEST_STAMPS = 3
MOST_STRAYS, STRAY_GAP = (
    8,
    30 * DAY,
)  # ticks at one end, and how far at least they lie from the rest


class Axis(NamedTuple):
    """`x` is in milliseconds since 1970 if it is `timed`, and otherwise counts ticks."""

    x: NDArray[np.float64]
    timed: bool

    @property
    def step(self) -> float:
        """The usual distance between ticks, of late."""
        steps = np.diff(self.x[-1000:])
        return float(np.median(steps)) if len(steps) else 1.0


def axis_of(times: NDArray[np.int64] | None, indices: NDArray[np.int64]) -> Axis:
    """Ticks that share a time stamp are spread out after it, so that a jump among them shows.

    Where that leaves no room for them, they go by their indices. The times are in order.
    """
    if times is None:
        return Axis(indices.astype(float), False)
    x, gaps = times / 1000, np.diff(times) / 1000
    if gaps.all():
        return Axis(x, True)
    firsts = np.flatnonzero(np.append(True, gaps > 0))
    counts, gaps = np.diff(firsts, append=len(x)), gaps[gaps > 0]
    usual = float(np.median(gaps)) if len(firsts) >= FEWEST_STAMPS else 0.0
    if usual < np.median(counts):  # a chart shows nothing finer than a millisecond
        return Axis(np.sort(indices).astype(float), False)
    spacings = np.minimum(np.append(gaps, usual), usual) / counts
    return Axis(x + (np.arange(len(x)) - firsts.repeat(counts)) * spacings.repeat(counts), True)


def sound_span(times: NDArray[np.int64]) -> slice:
    """The slice that drops a few outlying times at either end, such as those with a wrong year.

    A time is outlying if its gap from the rest exceeds both their whole span and STRAY_GAP.
    """
    start, stop = 0, len(times)
    if n := min(MOST_STRAYS, stop // 4):
        far = np.diff(times.astype(float)) > max(STRAY_GAP, float(times[-1 - n]) - float(times[n]))
        start = int(np.flatnonzero(far[:n]).max(initial=-1)) + 1
        stop -= int(np.flatnonzero(far[: -n - 1 : -1]).max(initial=-1)) + 1
    return slice(start, stop)
