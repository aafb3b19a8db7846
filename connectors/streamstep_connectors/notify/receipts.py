"""The alerts that `detect` has delivered, noted beside a state file that is saved only at times.

After a kill, the next run finds the alerts since that save again, and passes over those noted here.
"""

import contextlib
import threading
from collections.abc import Iterable
from pathlib import Path

MOST_RECEIPTS = 100_000  # with twice as many, only the latest so many are kept


class Receipts:
    """Without a state file, nothing is noted. A failed write can only cause repeated alerts."""

    def __init__(self, state_file: Path | None) -> None:
        self._path = state_file and state_file.with_name(f"{state_file.name}-delivered")
        self._lines: list[str] = []
        with contextlib.suppress(OSError):
            if self._path:
                self._lines = self._path.read_text("ascii", "replace").splitlines(keepends=True)
        self._earlier, self._lock = set(self._lines), threading.Lock()

    def has(self, target: str, alert_id: str) -> bool:
        """Whether an earlier run has delivered it."""
        return f"{target} {alert_id}\n" in self._earlier

    def add(self, target: str, alert_ids: Iterable[str]) -> None:
        new = [f"{target} {alert_id}\n" for alert_id in alert_ids]
        with self._lock, contextlib.suppress(OSError):
            if self._path:
                self._lines += new
                if is_full := len(self._lines) > 2 * MOST_RECEIPTS:
                    new = self._lines = self._lines[-MOST_RECEIPTS:]
                with self._path.open("w" if is_full else "a") as file:
                    file.writelines(new)

    def clear(self) -> None:
        """The state file has been saved, at the end of the whole input."""
        with self._lock, contextlib.suppress(OSError):
            if self._path:
                self._path.unlink()
