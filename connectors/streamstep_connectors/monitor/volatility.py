"""A symbol's volatility, followed beside its level."""

from typing import Any

from streamstep import BreakDetector, VolatilityDetector
from streamstep.detection import access
from streamstep_connectors.messages.alert import Alert

LARGEST_WINDOW = 4096  # ticks; a change that takes longer to show is too small to report


class VolatilityTrack:
    """`first` is the symbol's index of the first tick that `detector` took."""

    def __init__(self, detector: VolatilityDetector, first: int) -> None:
        self.detector, self.first = detector, first
        self.stages = access.volatility_of(detector)

    @classmethod
    def beside(cls, level: BreakDetector) -> "VolatilityTrack":
        """With the false alarm period, window and clock of the symbol's own detector."""
        window = min(level.window, LARGEST_WINDOW)
        return cls(VolatilityDetector(level.false_alarm_period, window, level.clock), level.n_ticks)

    def renumbered(self, alert: Alert) -> Alert:
        """With the symbol's indices in place of those of `detector`."""
        began = alert.began_index + self.first
        news: dict[str, Any] = {"began_index": began}
        news["detected_index"] = alert.detected_index + self.first
        if alert.steps:
            news["steps"] = (alert.steps[0].model_copy(update={"index": began}),)
        return alert.model_copy(update=news)
