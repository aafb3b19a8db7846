"""Anomaly scores from the detector's noise model."""

from typing import Any

from river import base

from streamstep.learners.bank import DetectorBank
from streamstep.series import as_float


class LevelAnomalyDetector(DetectorBank, base.AnomalyDetector):
    """Scores how far a sample lies from the level that its stream is at, from 0 to 1.

    At 0.5, a value is just far enough out to be taken for a spike or the start of a jump. A sample
    scores as its most surprising feature. A move against the detector's `direction`, or under its
    `min_change`, scores 0. With times, a move is held against what is usual after such a pause.
    Scores are 0 until a stream's first ten moves are learnt, but 1 for leaving ten equal values.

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
    >>> import numpy as np
    >>> model = LevelAnomalyDetector()
    >>> for price in 50 + np.random.default_rng(0).normal(size=500):
    ...     model.learn_one({"price": price})
    >>> [round(model.score_one({"price": price}), 1) for price in (50, 55, 90)]
    [0.0, 0.5, 0.9]
    """

    def score_one(self, x: dict[Any, Any]) -> float:
        time = self._time_of(x)
        surprises = (
            self._detectors[stream]._surprise(as_float(value, "feature {!r}", stream[1]), time)
            for stream, value in self._features(x)
            if stream in self._detectors
        )
        return 1 - 1 / (1 + max(surprises, default=0.0))
