"""ClaSS, from the package claspy, as a River drift detector for `streamstep compare`."""

from claspy.streaming.segmentation import StreamingClaSPSegmentation
from river.base import DriftDetector


class ClaSS(DriftDetector):
    def __init__(self, n_timepoints: int = 2000) -> None:
        super().__init__()
        self.n_timepoints = n_timepoints
        self._segmentation = StreamingClaSPSegmentation(
            n_timepoints, n_timepoints // 2, log_cps=True
        )

    def update(self, x: float) -> None:
        known = len(self._segmentation.change_points)
        self._segmentation.update(x)
        self._drift_detected = len(self._segmentation.change_points) > known
