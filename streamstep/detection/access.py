"""What the connectors need of a detector beyond its public names. None of this is public."""

from typing import Any

from streamstep.detection.detector import BreakDetector
from streamstep.detection.pipeline import Pipeline
from streamstep.detection.volatility import Volatility
from streamstep.detection.volatility_detector import VolatilityDetector


def pipeline_of(detector: BreakDetector) -> Pipeline:
    return detector._pipeline


def volatility_of(detector: VolatilityDetector) -> Volatility:
    return detector._pipeline


def settings_of(detector: BreakDetector) -> dict[str, Any]:
    return detector._settings()


def mutable_settings(detector: BreakDetector) -> set[str]:
    """Those that can change without a fresh start."""
    return detector._mutable_attributes


def mean_pause(detector: BreakDetector) -> float:
    """Microseconds between ticks, of late; 0 if that is not known."""
    return detector._mean_pause()


def period_in_ticks(detector: BreakDetector) -> float:
    """The false alarm period at the present rate of ticks, before any limit is applied."""
    return detector._period_in_ticks()


def unconfirmed_move(detector: BreakDetector) -> tuple[float, float] | None:
    """The old level and the latest price, if a move is waiting to outlast the patience."""
    return detector._unconfirmed()


def cycle_of(detector: BreakDetector) -> float:
    """What daily and weekly cycles add to its latest tick. Its levels are given without that."""
    return detector._cycles(None)
