"""Features from a stream's levels."""

import copy
import math
from collections import OrderedDict
from datetime import date
from typing import Any, TypeAlias

from river import base

from streamstep.detection.detector import BreakDetector
from streamstep.learners.bank import DetectorBank, Names, Stream, listed
from streamstep.learners.frames import columns_of, frame_like, rows_of
from streamstep.series import LARGEST, as_float

Frame: TypeAlias = Any  # of pandas or polars

MOST_DEVIATIONS = 5.0  # a larger feature would throw a model that learns by gradient steps


class LevelTransformer(DetectorBank, base.MiniBatchTransformer):
    """Gives four features for each numeric one, from what has been learnt so far.

    They are `NAME_level`, the mean since the last break, without spikes and within the detector's
    window, plus any daily or weekly cycle; `NAME_residual`, the value less that level, or 0 if the
    value is missing; `NAME_age`, the ticks since the last break began; and `NAME_step`, its size.

    Parameters
    ----------
    on
        The features to follow. By default, all numbers.
    by
        Features whose values make a key, such as a symbol. Each key has its own detectors.
    detector
        Cloned for each feature and key.
    time
        The feature that has a sample's time. By default, its only date or datetime, if it has one.
    deviations
        Also give `NAME_step_deviations`: the step, in deviations of what chance would have brought
        since it began, from -5 to 5. On a price that wanders, it fades. It needs no scaler.

    Examples
    --------
    >>> transformer = LevelTransformer(by="symbol")
    >>> for price in [50] * 20 + [60] * 5:
    ...     transformer.learn_one({"symbol": "oil", "price": price})
    >>> transformer.transform_one({"symbol": "oil", "price": 61})
    {'price_level': 60.0, 'price_residual': 1.0, 'price_age': 5, 'price_step': 10.0}
    """

    # Defaults on the class, since older pickles lack these attributes.
    deviations = False
    # The frame that `learn_many` took last, and copies of its detectors from before it did.
    _just_learnt: tuple[Frame, dict[Stream, BreakDetector | None]] | None = None

    def __init__(
        self,
        on: Names = None,
        by: Names = None,
        detector: BreakDetector | None = None,
        time: str | None = None,
        deviations: bool = False,
    ):
        super().__init__(on, by, detector, time)
        self.deviations = deviations

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        features: dict[Any, Any] = {}
        time = self._time_of(x)
        for stream, given in self._features(x):
            name, value = stream[1], as_float(given, "feature {!r}", stream[1])
            known = abs(value) <= LARGEST
            level, age, step = math.nan, 0, 0.0
            if detector := self._detectors.get(stream):
                level, age = detector._level() + detector._cycles(time, ahead=1), detector.n_ticks
                if last := detector.last_break:
                    age, step = age - last.index, last.after - last.before
            if math.isnan(level):
                level = value if known else 0.0
            features[f"{name}_level"] = level
            features[f"{name}_residual"] = value - level if known else 0.0
            features[f"{name}_age"] = age
            features[f"{name}_step"] = step
            if self.deviations:
                chance = detector._wander(age) if detector else 0.0
                features[f"{name}_step_deviations"] = _in_deviations(step, chance)
        return features

    def learn_one(self, x: dict[Any, Any]) -> None:
        self._just_learnt = None
        super().learn_one(x)

    def learn_many(self, X: Frame) -> None:
        """As `learn_one` on each row of a pandas or polars frame."""
        columns, before = self._columns(X), {}
        keys = zip(*(columns[name] for name in listed(self.by)), strict=True)
        groups: dict[Any, list[int]] = {}
        for row, key in enumerate(keys if self.by else [()] * len(X)):
            groups.setdefault(key, []).append(row)
        timed = {name: next(filter(None, cells), None) for name, cells in columns.items()}
        time_name = self._time_feature(timed)
        for rows in groups.values():
            times = [columns[time_name][row] for row in rows] if time_name in columns else None
            first = {name: cells[rows[0]] for name, cells in columns.items()}
            for stream, _ in self._features(first | _dates_in(timed, self.by)):
                cells = columns.get(stream[1], [None] * len(X))
                before[stream] = copy.deepcopy(self._detectors.get(stream))
                self._learner(stream).update_many([cells[row] for row in rows], times)
        self._just_learnt = X, before

    def transform_many(self, X: Frame) -> Frame:
        """As `transform_one` on each row. Nothing is learnt, so a key's rows share one level.

        But a pipeline learns a frame and then transforms it. So the frame that has just been
        learnt gives each row the features that it had then, before any later row was known.
        """
        rows = rows_of(self._columns(X), len(X))
        learnt, self._just_learnt = self._just_learnt, None
        if learnt is None or learnt[0] is not X:
            return frame_like(X, list(map(self.transform_one, rows)))
        earlier, features = copy.copy(self), []
        earlier._detectors = OrderedDict(
            {k: old for k, old in learnt[1].items() if old is not None}
        )
        for x in rows:
            earlier.learn_one(x)
            features.append(earlier.transform_one(x))
        return frame_like(X, features)

    def learn_transform_many(self, X: Frame) -> Frame:
        """Transform each row and then learn it: features of a history that never see the future."""
        features = []
        for x in rows_of(self._columns(X), len(X)):
            features.append(self.transform_one(x))
            self.learn_one(x)
        return frame_like(X, features)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_just_learnt": None}

    def _columns(self, X: Frame) -> dict[Any, list[Any]]:
        return columns_of(X, [*listed(self.on), *listed(self.by), self.time])


def _dates_in(sample: dict[Any, Any], by: Names) -> dict[Any, Any]:
    return {k: v for k, v in sample.items() if isinstance(v, date) and k not in listed(by)}


def _in_deviations(step: float, deviation: float) -> float:
    if abs(step) >= MOST_DEVIATIONS * deviation:
        return math.copysign(MOST_DEVIATIONS, step) if step else 0.0
    return step / deviation
