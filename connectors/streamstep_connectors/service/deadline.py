"""A moment by which something must have happened."""

import math
import time


class Deadline:
    """It is `seconds` from now, by the monotonic clock. Without them, it never passes."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._moment = time.monotonic() + seconds

    @property
    def left(self) -> float:
        """Seconds, or 0 once it has passed."""
        return max(0.0, self._moment - time.monotonic())

    @property
    def has_passed(self) -> bool:
        return not self.left

    def bring_within(self, seconds: float) -> None:
        self._moment = min(self._moment, time.monotonic() + seconds)
