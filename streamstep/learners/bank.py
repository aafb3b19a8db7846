"""What the transformer and the anomaly detector share: a detector for each feature and key."""

import warnings
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, TypeAlias

import numpy as np
from river import base

from streamstep.detection.detector import BreakDetector
from streamstep.learners.frames import or_none
from streamstep.series import is_null, is_number
from streamstep.times import Time

Names: TypeAlias = str | list[str] | None
Stream: TypeAlias = tuple[Hashable, Hashable]  # a key and a feature

MOST_STREAMS = 100_000  # past this many, the one that has been idle longest is forgotten
MOST_OTHERS = 1000  # names of features that are known to hold text or dates
_DATES, _NO_FEATURE = (date, np.datetime64), object()


class DetectorBank(base.Estimator):
    # Defaults on the class, since older pickles lack these attributes.
    time: str | None = None
    _checked: frozenset[str] = frozenset()
    _not_numbers: frozenset[Hashable] = frozenset()  # features whose missing values are no ticks

    def __init__(
        self,
        on: Names = None,
        by: Names = None,
        detector: BreakDetector | None = None,
        time: str | None = None,
    ):
        self.on = on
        self.by = by
        self.detector = checked_detector(detector)
        self.time = time
        self._detectors: OrderedDict[Stream, BreakDetector] = OrderedDict()

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        super().mutate(new_attrs)
        for detector in self._detectors.values():
            pass_on(self.detector, detector)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"detector"}

    def _features(self, x: Mapping[Any, Any]) -> Iterator[tuple[Stream, Any]]:
        by = listed(self.by)
        key = tuple(or_none(x[name]) for name in by)  # each NaN would be a key of its own
        if self.on is not None:
            self._check_names(x)
            return (((key, name), x.get(name)) for name in listed(self.on))
        numbers = (
            name
            for name, value in x.items()
            if is_number(value) or (is_null(value) and name not in self._not_numbers)
        )
        return (((key, name), x[name]) for name in numbers if name not in by and name != self.time)

    def _check_names(self, x: Mapping[Any, Any]) -> None:
        """A feature may be missing from some samples, so an unknown name is only a warning."""
        for name in set(listed(self.on)) - self._checked:
            self._checked |= {name}
            if name not in x:
                said = f"on={name!r} is not among the features {list(x)}, and is taken as missing"
                warnings.warn(said, stacklevel=4)

    def _time_of(self, x: Mapping[Any, Any]) -> Time:
        time: Time = or_none(x.get(self._time_feature(x)))
        return time

    def _time_feature(self, x: Mapping[Any, Any]) -> Any:
        return time_feature(x, self.time, listed(self.by))

    def _learner(self, stream: Stream) -> BreakDetector:
        if stream not in self._detectors:
            if len(self._detectors) >= MOST_STREAMS:
                self._detectors.popitem(last=False)
            self._detectors[stream] = self.detector.clone()
        self._detectors.move_to_end(stream)
        return self._detectors[stream]

    def learn_one(self, x: dict[Any, Any]) -> None:
        time = self._time_of(x)
        for stream, value in self._features(x):
            self._learner(stream).update(value, time)
        others = {name for name, value in x.items() if isinstance(value, str | date)}
        if not others <= self._not_numbers and len(self._not_numbers) < MOST_OTHERS:
            self._not_numbers |= others


def time_feature(x: Mapping[Any, Any], chosen: str | None, keys: Sequence[str] = ()) -> Any:
    """Which feature has a sample's time: the chosen one, or else its only date that is no key."""
    if chosen is not None:
        return chosen
    dates = [name for name, value in x.items() if isinstance(value, _DATES) and name not in keys]
    return dates[0] if len(dates) == 1 else _NO_FEATURE


def checked_detector(detector: BreakDetector | None) -> BreakDetector:
    if detector is not None and not isinstance(detector, BreakDetector):
        raise TypeError(f"detector must be a BreakDetector, not {type(detector).__name__}")
    return detector or BreakDetector()


def pass_on(template: BreakDetector, detector: BreakDetector) -> None:
    """Give a running detector those of the template's settings that can change."""
    detector.mutate({name: getattr(template, name) for name in template._mutable_attributes})


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or [])
