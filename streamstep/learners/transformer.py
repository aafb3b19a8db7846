"""Features from a stream's levels."""

import math
from typing import TYPE_CHECKING, Any

from river import base

from streamstep.learners.bank import DetectorBank
from streamstep.series import LARGEST, as_float

if TYPE_CHECKING:
    import pandas as pd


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

    Examples
    --------
    >>> transformer = LevelTransformer(by="symbol")
    >>> for price in [50] * 20 + [60] * 5:
    ...     transformer.learn_one({"symbol": "oil", "price": price})
    >>> transformer.transform_one({"symbol": "oil", "price": 61})
    {'price_level': 60.0, 'price_residual': 1.0, 'price_age': 5, 'price_step': 10.0}
    """

    def transform_one(self, x: dict[Any, Any]) -> dict[Any, Any]:
        features: dict[Any, Any] = {}
        time = self._time_of(x)
        for stream, given in self._features(x):
            name, value = stream[1], as_float(given, "feature {!r}", stream[1])
            known = abs(value) <= LARGEST
            level, age, step = math.nan, 0, 0.0
            if detector := self._detectors.get(stream):
                level, age = detector._level() + detector._cycles(time), detector.n_ticks
                if last := detector.last_break:
                    age, step = age - last.index, last.after - last.before
            if math.isnan(level):
                level = value if known else 0.0
            features[f"{name}_level"] = level
            features[f"{name}_residual"] = value - level if known else 0.0
            features[f"{name}_age"] = age
            features[f"{name}_step"] = step
        return features

    def learn_many(self, X: "pd.DataFrame") -> None:
        """As `learn_one` on each row."""
        groups = [X] if not self.by else (rows for _, rows in X.groupby(self.by, dropna=False))
        for rows in groups:
            for first in rows.head(1).to_dict("records"):
                name = self._time_feature(first)
                times = rows[name] if name in list(rows) else None
                for stream, _ in self._features(first):
                    values = rows[stream[1]] if stream[1] in rows else [None] * len(rows)
                    self._learner(stream).update_many(values, times)

    def transform_many(self, X: "pd.DataFrame") -> "pd.DataFrame":
        """As `transform_one` on each row. Nothing is learnt, so a key's rows share one level."""
        return _frame(list(map(self.transform_one, X.to_dict("records"))), X)

    def learn_transform_many(self, X: "pd.DataFrame") -> "pd.DataFrame":
        """Transform each row and then learn it: features of a history that never see the future."""
        rows = []
        for x in X.to_dict("records"):
            rows.append(self.transform_one(x))
            self.learn_one(x)
        return _frame(rows, X)


def _frame(rows: list[dict[Any, Any]], like: "pd.DataFrame") -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, index=like.index)
