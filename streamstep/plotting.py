"""Pictures of fits and breaks. matplotlib, the `plot` extra, is imported only when one is drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamstep.series import Floats, Values, as_floats
from streamstep.times import index_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from streamstep.detection.breaks import Break, Episode

Corners = list[tuple[int, float]]  # an index, and the level from there on; NaN breaks the line

POINTS = 6000  # drawn of a long series; a few for each column of pixels
PRICE, LEVEL, UP, DOWN = "#7b8794", "#1f5fbf", "#0b7a55", "#c2362b"


@dataclass(frozen=True)
class Span:
    """What is drawn of an episode. The fields are those of `Episode`."""

    index: int
    opened_index: int
    updated_index: int
    before: float
    after: float
    steps: tuple[tuple[int, float], ...]
    index_range: tuple[int, int] | None = None


def plot_breaks(
    values: Values,
    breaks: Sequence["Break | Episode"],
    *,
    times: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a stream, and each break: its span, its steps, and where it was detected.

    `breaks` are those of `update_many`, or the episodes of `follow`. An episode is drawn as it was
    last reported, with its `index_range` hatched.
    """
    series, episodes = as_floats(values), last_states(breaks)
    if any(each.updated_index >= len(series) for each in episodes):
        raise ValueError("a break lies past the last value: pass the stream from its first tick")
    times = index_times(values) if times is None else times
    return draw(series, outline(episodes), episodes, times, ax)


def last_states(changes: Sequence["Break | Episode"]) -> list[Span]:
    """The latest change of each episode. A break is an episode that has only opened.

    Early warnings are left out.
    """
    spans = {}
    for each in changes:
        levels = each.before, each.after
        if hasattr(each, "detected_index"):
            detected, steps = each.detected_index, ((each.index, each.after),)
            span = Span(each.index, detected, detected, *levels, steps)
        elif each.status in ("unconfirmed", "withdrawn"):
            continue
        else:
            ticks = each.index, each.opened_index, each.updated_index
            span = Span(*ticks, *levels, each.steps, each.index_range)
        spans[span.opened_index, span.after > span.before] = span
    return list(spans.values())


def outline(episodes: Sequence["Span | Episode"]) -> Corners:
    """The steps that the episodes state. Each begins with a little of its old level."""
    corners: Corners = []
    for each in episodes:
        lead = max(1, (each.updated_index - each.index) // 4)
        corners += [(max(0, each.index - lead), each.before), *each.steps]
        corners += [(each.updated_index, corners[-1][1]), (each.updated_index, math.nan)]
    return corners


def corners_of(edges: NDArray[np.intp], levels: Floats) -> Corners:
    """Those of a step function that has the value `levels[k]` from `edges[k]` to the next edge."""
    corners = list(zip(edges.tolist(), levels.tolist(), strict=False))
    return [*corners, (int(edges[-1]) - 1, corners[-1][1])] if corners else []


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
    corners: Corners,
    episodes: Sequence[Span],
    times: ArrayLike | None,
    ax: "Axes | None",
) -> "Axes":
    if getattr(times, "tz", None):  # a zoned index would become objects, so draw its local times
        times = times.tz_localize(None)  # type: ignore[union-attr]
    x: NDArray[Any] = np.arange(len(values)) if times is None else np.asarray(times)
    if x.shape != values.shape:
        raise ValueError(f"there are {len(values):,} values, but times has shape {x.shape}")
    ax = ax or new_axes()
    shown = extremes(values, POINTS)
    ax.plot(x[shown], values[shown], color=PRICE, linewidth=0.7, label="price")
    if corners:
        places, heights = zip(*corners, strict=True)
        ax.step(x[list(places)], heights, where="post", color=LEVEL, linewidth=1.4, label="level")
    for rising, colour, marker, word in ((True, UP, "^", "rise"), (False, DOWN, "v", "fall")):
        if side := [each for each in episodes if (each.after > each.before) == rising]:
            spans = [(x[each.index], x[each.updated_index] - x[each.index]) for each in side]
            shade = {"transform": ax.get_xaxis_transform(), "alpha": 0.13, "linewidth": 0.8}
            ax.broken_barh(spans, (0, 1), color=colour, label=word, **shade)  # type: ignore[arg-type]
            detected = [each.opened_index for each in side if each.opened_index >= 0]
            ax.plot(x[detected], values[detected], marker, color=colour, label=f"{word} detected")
    ranges = [each.index_range for each in episodes if each.index_range]
    if starts := [(x[first], x[last] - x[first]) for first, last in ranges if first < last]:
        hatch: dict[str, Any] = {
            "hatch": "////",
            "linewidth": 0,
            "facecolor": "none",
            "alpha": 0.35,
        }
        hatch["transform"] = ax.get_xaxis_transform()
        ax.broken_barh(starts, (0, 1), edgecolor=LEVEL, label="start, 95%", **hatch)
    if x.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    elif times is None:
        ax.set_xlabel("tick")
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0.01)
    place_legend(ax)
    return ax


def place_legend(ax: "Axes") -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=7, frameon=False, fontsize="small")


def new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('plots need the plot extra: pip install ".[plot]"') from None
    return pyplot.subplots(figsize=(11, 4.3), layout="constrained")[1]
