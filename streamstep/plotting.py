"""Pictures of fits and breaks. matplotlib, the `plot` extra, is imported only when one is drawn."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamstep.series import LARGEST, Floats, Values, as_floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from streamstep.detection.breaks import Break

POINTS = 6000  # drawn of a long series; a few for each column of pixels
FITTED = 1000  # samples between two breaks that the drawn steps are fitted to
PRICE, LEVEL, UP, DOWN = "#7b8794", "#1f5fbf", "#0b7a55", "#c2362b"


def plot_breaks(
    values: Values,
    breaks: Sequence["Break"],
    *,
    times: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a stream, its steps, and where each break began and was detected."""
    series = as_floats(values)
    if any(each.detected_index >= len(series) for each in breaks):
        raise ValueError("a break lies past the last value: pass the stream from its first tick")
    return draw(series, *levels_between(series, breaks), breaks, times, ax)


def levels_between(values: Floats, breaks: Sequence["Break"]) -> tuple[NDArray[np.intp], Floats]:
    """The edges and levels of a step function: it cuts at breaks, and the pursuit cuts between."""
    from streamstep.fitting.batch import pursuit  # a fit draws itself with this module

    edges, levels = [], []
    for start, stop in itertools.pairwise(sorted({0, len(values), *(b.index for b in breaks)})):
        rows = np.arange(start, stop, -(-(stop - start) // FITTED))
        rows = rows[np.abs(values[rows]) <= LARGEST]
        if len(rows):
            threes = np.lib.stride_tricks.sliding_window_view(np.pad(values[rows], 1, "edge"), 3)
            fit = pursuit(np.median(threes, axis=1))  # a lone spike is no step
            edges += [start, *rows[fit.breaks]]
            levels += fit.levels
    return np.array([*edges, len(values)]), np.array(levels)


def extremes(values: Floats, most: int) -> NDArray[np.intp]:
    """About `most` indices: both ends, and the lowest and highest of each stretch. Spikes stay."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-2 * len(values) // most)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts = np.arange(len(rows)) * size
    lows = starts + np.nan_to_num(rows, nan=np.inf).argmin(axis=1)
    highs = starts + np.nan_to_num(rows, nan=-np.inf).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], lows, highs]))


def draw(
    values: Floats,
    edges: NDArray[np.intp],
    levels: Floats,
    breaks: Sequence["Break"],
    times: ArrayLike | None,
    ax: "Axes | None",
) -> "Axes":
    x: NDArray[Any] = np.arange(len(values)) if times is None else np.asarray(times)
    if x.shape != values.shape:
        raise ValueError(f"there are {len(values):,} values, but times has shape {x.shape}")
    ax = ax or new_axes()
    shown = extremes(values, POINTS)
    ax.plot(x[shown], values[shown], color=PRICE, linewidth=0.7, label="price")
    if len(levels):
        corners = x[np.minimum(edges, len(x) - 1)]
        heights = np.append(levels, levels[-1])
        ax.step(corners, heights, where="post", color=LEVEL, linewidth=1.4, label="level")
    for rising, colour, marker, word in ((True, UP, "^", "rise"), (False, DOWN, "v", "fall")):
        if side := [each for each in breaks if (each.after > each.before) == rising]:
            began, detected = [each.index for each in side], [each.detected_index for each in side]
            lines = {"transform": ax.get_xaxis_transform(), "linewidth": 0.8, "alpha": 0.45}
            ax.vlines(x[began], 0, 1, colors=colour, label=f"{word} began", **lines)  # type: ignore[arg-type]
            ax.plot(x[detected], values[detected], marker, color=colour, label=f"{word} detected")
    if x.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    elif times is None:
        ax.set_xlabel("tick")
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0.01)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize="small")
    return ax


def new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('plots need the plot extra: pip install ".[plot]"') from None
    return pyplot.subplots(figsize=(11, 4.3), layout="constrained")[1]
