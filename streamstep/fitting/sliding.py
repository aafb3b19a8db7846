"""The pursuit of a stream's latest values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from river import base

from streamstep.exclusive import exclusive
from streamstep.fitting.fit import Fit
from streamstep.fitting.refit import Refitter
from streamstep.fitting.window import Window
from streamstep.series import whole_number

LONGEST_WINDOW = 2**24
LONGEST_PART = 4096  # ticks; bounds the cost of a detector's fit, whatever the window


class SlidingPursuit(Window, base.Estimator):
    """Keeps `pursuit(the last window values, n_atoms)` up to date.

    `update` only stores the value; the work is done when `fit` is read. That work is incremental:
    block summaries and the bounds that earlier searches proved are kept. Memory is proportional to
    `window`, however long the stream.

    A missing value is counted in `n_missing`. It keeps its place in the window, where it repeats
    the value before it. Those that come before the first value are left out of the fit.

    Parameters
    ----------
    window
        How many of the latest values to fit.
    n_atoms
        How many atoms to take. With None, the pursuit stops at the noise level.

    Examples
    --------
    >>> engine = SlidingPursuit(window=4, n_atoms=1)
    >>> engine.update_many([9, 9, 0, 0, 3])
    >>> engine.fit.atoms
    [Atom(start=0, stop=1, height=9.0)]
    >>> engine.update(None)
    >>> engine.fit.fitted
    array([0., 0., 3., 3.])

    >>> engine = SlidingPursuit(window=30, n_atoms=None)
    >>> for price in [50] * 40 + [60] * 10:
    ...     engine.learn_one(price)
    >>> engine.fit.breaks, engine.fit.levels
    ([20], [50.0, 60.0])
    """

    # Each is made when it is first needed.
    _refitter: Refitter | None = None
    _part_refitter: Refitter | None = None

    def __init__(self, window: int = 1024, n_atoms: int | None = 10) -> None:
        Window.__init__(self, whole_number("window", window, 1, LONGEST_WINDOW))
        if n_atoms is not None:
            n_atoms = whole_number("n_atoms", n_atoms, 0, LONGEST_WINDOW)
        self._n_atoms = n_atoms

    @property
    def n_atoms(self) -> int | None:
        return self._n_atoms

    @property
    def fit(self) -> Fit:
        """The pursuit of the last `window` values, with indices counted from the first of them."""
        if self._refitter is None:
            self._extend(np.empty(0))  # which checks that there is a window
            self._refitter = Refitter(self.window, skips_missing=False)
        with exclusive(self):
            return self._refitter.fit(self, self._n_atoms)

    def learn_one(self, x: float | Mapping[Any, float | None] | None) -> None:
        """As `update`. It also takes a sample that has one feature, as River's pipelines pass."""
        if isinstance(x, Mapping):
            if len(x) != 1:
                raise ValueError(f"a sample must have one feature, not {len(x)}: {list(x)!r:.80}")
            (x,) = x.values()
        self.update(x)

    def _steps(self, first: int, stop: int, variance: float | None) -> list[tuple[int, float]]:
        """The first tick and the level of each step of `pursuit(part, variance=variance)`.

        The part is the ticks in [first, stop) that have a value, and are among the latest
        LONGEST_PART of the window.
        """
        if self._part_refitter is None:
            self._part_refitter = Refitter(min(self.window, LONGEST_PART), skips_missing=True)
        return self._part_refitter.steps(self, first, stop, variance)

    def _free_summaries(self) -> None:
        """Those that `_steps` keeps take several times the memory of the window itself."""
        self._part_refitter = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.window, self.n_atoms), self._save()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._load(state)

    def __repr__(self) -> str:
        return f"SlidingPursuit(window={self.window}, n_atoms={self.n_atoms})"
