"""The pursuit of a stream's latest values."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from river import base

from streamstep.exclusive import exclusive
from streamstep.fitting.fit import Fit
from streamstep.fitting.refit import Refitter
from streamstep.fitting.window import Window
from streamstep.series import LARGEST, as_float, is_null, is_number, whole_number

LONGEST_WINDOW = 2**24
LONGEST_PART = 4096  # ticks; bounds the cost of a detector's fit, whatever the window
MOST_FEATURES = 1000


class SlidingPursuit(Window, base.Transformer):
    """Keeps `pursuit(the last window values, n_atoms)` up to date.

    `update` only stores the value; the work is done when `fit` is read. That work is incremental:
    block summaries and the bounds that earlier searches proved are kept. Memory is proportional to
    `window`, however long the stream.

    A missing value is counted in `n_missing`. It keeps its place in the window, where it repeats
    the value before it. Those that come before the first value are left out of the fit.

    It is also a River transformer and a forecaster. For those, `n_atoms=None` is usually best.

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
    >>> engine.forecast(horizon=2)
    [60.0, 60.0]
    >>> engine.transform_one({"x": 61})
    {'x_level': 60.0, 'x_residual': 1.0, 'x_age': 10, 'x_step': 10.0, 'x_steps': 1}
    """

    # Each is made when it is first needed.
    _refitter: Refitter | None = None
    _part_refitter: Refitter | None = None
    _name: Hashable = None  # of the feature that it follows itself
    _others: "dict[Hashable, SlidingPursuit] | None" = None  # those of any further features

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

    def learn_one(self, x: Any = None, y: Any = ...) -> None:
        """Take a number, a sample of features, or a forecaster's target `y` beside any features.

        Each number of a sample is fitted by itself, up to 1,000 features. `fit` and `forecast` are
        those of the first.
        """
        if y is not ... and (x is None or isinstance(x, Mapping)):
            self.update(None if isinstance(y, Mapping) else y)  # or it was called as (None, x)
        elif isinstance(x, Mapping):
            for name, value in _numbers_of(x).items():
                (self._follower(name, len(x)) or self._add_follower(name)).update(value)
            if len(x) == 1 and not self._others:
                (self._name,) = x
        else:
            self.update(x)

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        """Five features for each number, from the fit of what has been learnt so far.

        They are `NAME_level`, the fit's last level; `NAME_residual`, the value less that level, or
        0 if the value is missing; `NAME_age`, the ticks of the window that have that level;
        `NAME_step`, the change to it; and `NAME_steps`, how many changes the window has.
        """
        features: dict[Any, Any] = {}
        for name, value in _numbers_of(x).items():
            follower, known = self._follower(name, len(x)), abs(value) <= LARGEST
            fit = follower.fit if follower else Fit(np.empty(0), [])
            breaks, levels = fit.breaks, fit.levels or [value if known else 0.0]
            features[f"{name}_level"] = levels[-1]
            features[f"{name}_residual"] = value - levels[-1] if known else 0.0
            features[f"{name}_age"] = len(fit.values) - (breaks[-1] if breaks else 0)
            features[f"{name}_step"] = levels[-1] - levels[-2] if breaks else 0.0
            features[f"{name}_steps"] = len(breaks)
        return features

    def forecast(self, horizon: int, xs: list[dict[Any, Any]] | None = None) -> list[float]:
        """The fit's last level, for each step ahead; or 0 before any value."""
        return (self.fit.levels[-1:] or [0.0]) * horizon

    def _follower(self, name: Hashable, n_features: int) -> "SlidingPursuit | None":
        """While samples have a single feature, its name does not matter."""
        if name == self._name or (n_features == 1 and not self._others):
            return self
        return (self._others or {}).get(name)

    def _add_follower(self, name: Hashable) -> "SlidingPursuit":
        if self._name is None and not self.n_ticks:
            self._name = name
            return self
        self._others = self._others or {}
        if len(self._others) + 1 >= MOST_FEATURES:
            raise ValueError(f"feature {name!r:.40} is one more than the {MOST_FEATURES:,} allowed")
        return self._others.setdefault(name, SlidingPursuit(self.window, self.n_atoms))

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
        features = {"name": self._name, "others": self._others}
        return type(self), (self.window, self.n_atoms), self._save() | features

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._load(state)
        self._name, self._others = state.get("name"), state.get("others")

    def __repr__(self) -> str:
        return f"SlidingPursuit(window={self.window}, n_atoms={self.n_atoms})"


def _numbers_of(x: Mapping[Any, Any]) -> dict[Any, float]:
    """Beside other features, text and dates are passed over. A lone feature must be a number."""
    return {
        name: as_float(value, "feature {!r}", name)
        for name, value in x.items()
        if len(x) == 1 or is_number(value) or is_null(value)
    }
