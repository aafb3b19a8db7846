"""Seeded streams: noise of the kinds that prices have, with moves planted in it."""

import itertools
import math
import sys
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from streamstep.series import Floats, one_of, whole_number

ERROR_RATE = 0.1


class Stream(NamedTuple):
    """A series, and the index at which each of its moves begins."""

    values: Floats
    breaks: list[int]


def _autoregressive(rng: Generator, n: int) -> Floats:
    shocks = rng.normal(size=n).tolist()
    return np.array(list(itertools.accumulate(shocks, lambda last, shock: 0.9 * last + shock)))


def _bounce(rng: Generator, n: int) -> Floats:
    sides: Floats = rng.choice([-0.5, 0.5], n)
    return np.asarray(np.round(sides + 0.4 * rng.normal(size=n).cumsum()))


def _garch(rng: Generator, n: int) -> Floats:
    variance, changes = 1.0, []
    for shock in rng.normal(size=n).tolist():
        changes.append(math.sqrt(variance) * shock)
        variance = 0.02 + 0.9 * variance + 0.08 * changes[-1] ** 2
    return np.cumsum(changes)


_NOISES: dict[str, Callable[[Generator, int], Floats]] = {
    "white": lambda rng, n: rng.normal(size=n),
    "heavy": lambda rng, n: rng.standard_t(3, n),
    "ar1": _autoregressive,
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "heavy-walk": lambda rng, n: rng.standard_t(4, n).cumsum(),
    "bounce": _bounce,
    "stale": lambda rng, n: (rng.normal(size=n) * (rng.random(n) < 0.2)).cumsum(),
    "garch": _garch,
    "errors": lambda rng, n: rng.random(n),
}
NOISES = tuple(_NOISES)


def random_starts(rng: Generator, n: int, mean_gap: int, least_gap: int) -> list[int]:
    """Ticks below n, with gaps that have no memory once the least has passed."""
    gaps = least_gap + np.rint(rng.exponential(mean_gap - least_gap, n // least_gap))
    return [int(start) for start in gaps.cumsum().tolist() if start < n]


def simulate(
    noise: str,
    n: int,
    *,
    seed: int,
    move: Literal["jump", "slide", "spike"] | None = None,
    size: float = 10.0,
    every: int = 1000,
    span: int = 20,
    spacing: Literal["even", "random"] = "even",
) -> Stream:
    """A stream of `n` ticks, whose noise has a size of about 1 per tick.

    Parameters
    ----------
    noise
        "white" (Gaussian), "heavy" (Student t with 3 degrees of freedom), "ar1" (coefficient 0.9),
        "walk", "heavy-walk" (steps from t with 4), "bounce" (a walk under bid-ask bounce, in whole
        ticks), "stale" (a walk that repeats 80% of its prices), "garch" (a walk with volatility
        clusters) or "errors" (0 or 1, with one in ten a 1; a move changes that rate by `size`).
    move
        What to plant at each multiple of `every`, up and down in turn. A "slide" takes `span`
        ticks. A "spike" is one bad tick, and is not listed among the breaks.
    spacing
        With "random", `every` is the mean gap between moves. Each gap is a quarter of that, or
        `span` if that is more, plus an exponential wait. So no timer can foresee a move.

    Examples
    --------
    >>> simulate("walk", 2500, seed=0, move="jump").breaks
    [1000, 2000]
    """
    n = whole_number("n", n, 0, sys.maxsize)
    rng, spacing = np.random.default_rng(seed), one_of("spacing", spacing, ("even", "random"))
    draw = _NOISES[one_of("noise", noise, NOISES)](rng, n)
    starts: list[int] = []
    changes = np.zeros(n)
    if move is not None:
        one_of("move", move, ("jump", "slide", "spike"))
        every = whole_number("every", every, 2, sys.maxsize)
        span = whole_number("span", span, 1, every) if move == "slide" else 1
        starts = list(range(every, n, every))
        if spacing == "random":
            starts = random_starts(rng, n, every, max(span, every // 4))
        for start, sign in zip(starts, itertools.cycle([1, -1])):
            changes[start : start + span] = sign * size / span
    level = changes if move == "spike" else changes.cumsum()
    values = (draw < ERROR_RATE + level) * 1.0 if noise == "errors" else draw + level
    return Stream(values.astype(np.float64), [] if move == "spike" else starts)
