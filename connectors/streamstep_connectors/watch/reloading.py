"""Noticing that the config file has changed, and reading it again."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.sources.source import Source

log = logging.getLogger(__name__)

SETTLING = 0.7  # seconds for which a changed file must stay as it is, lest it be half written


class Plan(NamedTuple):
    """All that the flags and the config ask for. Without `rules`, the stored ones stay."""

    config: Config
    rules: Rules | None
    sources: list[Source]


class Reloader:
    """`make_plan` raises a `StreamstepError` for a spoilt config. It is then the `error`."""

    def __init__(self, path: Path | None, make_plan: Callable[[], Plan]) -> None:
        self.path, self._make_plan = path, make_plan
        self._taken = self._seen = self._stamp()
        self._seen_at = self._error_time = 0.0
        self._error = ""

    def changed_plan(self) -> Plan | None:
        if (stamp := self._stamp()) != self._seen:
            self._seen, self._seen_at = stamp, time.monotonic()
        if stamp == self._taken or time.monotonic() < self._seen_at + SETTLING:
            return None
        self._taken = stamp
        try:
            if stamp and not stamp[0]:
                raise StreamstepError(f"{self.path}: it is empty")
            plan = self._make_plan()
        except StreamstepError as error:
            if self._stamp() == stamp:
                log.error("the config stays as it was: %s", error)
                self._error, self._error_time = str(error), time.time()
            return None
        if self._stamp() != stamp:  # it changed while `make_plan` was reading it
            return None
        self._error = ""
        return plan

    def describe(self) -> dict[str, Any]:
        fault = {"error": self._error, "error_time": self._error_time} if self._error else {}
        return {"name": self.path and self.path.name} | fault

    def _stamp(self) -> tuple[int, ...] | None:
        """None if there is no file that can be read again."""
        try:
            if self.path and self.path.is_file():
                found = self.path.stat()
                return found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino
        except OSError:
            pass
        return None
