"""A bound on how often something may be done."""

import threading
import time
from collections import deque

MOST, SPAN = 60, 60.0  # times, in seconds


class Throttle:
    def __init__(self) -> None:
        self._times, self._lock = deque[float](maxlen=MOST), threading.Lock()

    def wait(self) -> float:
        """The seconds until it may be done again; or else 0, and it then counts as done."""
        with self._lock:
            now = time.monotonic()
            if len(self._times) == MOST and now < self._times[0] + SPAN:
                return self._times[0] + SPAN - now
            self._times.append(now)
            return 0.0
