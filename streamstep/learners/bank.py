"""What the transformer and the anomaly detector share: a detector for each feature and key."""

from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping
from numbers import Real
from typing import Any, TypeAlias

from river import base

from streamstep.detection.detector import BreakDetector

Names: TypeAlias = str | list[str] | None
Stream: TypeAlias = tuple[Hashable, Hashable]  # a key and a feature

MOST_STREAMS = 100_000  # past this many, the one that has been idle longest is forgotten


class DetectorBank(base.Estimator):
    def __init__(self, on: Names = None, by: Names = None, detector: BreakDetector | None = None):
        self.on = on
        self.by = by
        self.detector = checked_detector(detector)
        self._detectors: OrderedDict[Stream, BreakDetector] = OrderedDict()

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        super().mutate(new_attrs)
        for detector in self._detectors.values():
            pass_on(self.detector, detector)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"detector"}

    def _features(self, x: Mapping[Any, Any]) -> Iterator[tuple[Stream, Any]]:
        by = _listed(self.by)
        key = tuple(_or_none(x[name]) for name in by)
        if self.on is not None:
            return (((key, name), x.get(name)) for name in _listed(self.on))
        numbers = (name for name, value in x.items() if value is None or isinstance(value, Real))
        return (((key, name), x[name]) for name in numbers if name not in by)

    def _learner(self, stream: Stream) -> BreakDetector:
        if stream not in self._detectors:
            if len(self._detectors) >= MOST_STREAMS:
                self._detectors.popitem(last=False)
            self._detectors[stream] = self.detector.clone()
        self._detectors.move_to_end(stream)
        return self._detectors[stream]

    def learn_one(self, x: dict[Any, Any]) -> None:
        for stream, value in self._features(x):
            self._learner(stream).update(value)


def checked_detector(detector: BreakDetector | None) -> BreakDetector:
    if detector is not None and not isinstance(detector, BreakDetector):
        raise TypeError(f"detector must be a BreakDetector, not {type(detector).__name__}")
    return detector or BreakDetector()


def pass_on(template: BreakDetector, detector: BreakDetector) -> None:
    """Give a running detector those of the template's settings that can change."""
    detector.mutate({name: getattr(template, name) for name in template._mutable_attributes})


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or [])


def _or_none(key: Any) -> Any:
    return key if key == key else None  # each NaN would otherwise be a key of its own
