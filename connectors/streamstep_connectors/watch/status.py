"""How a source is doing, for the log, the page and the metrics."""

import logging
import re
import threading
import time
from typing import Any, Literal
from urllib.parse import quote

from streamstep_connectors.service.logs import hide

log = logging.getLogger(__name__)

STEADY = 30.0  # seconds of being up, after which a source has recovered
MOST_UNREADABLE = 3  # messages or lines in a row
MOST_KINDS, KIND_LENGTH = 50, 24  # of remarks, which are told apart by their first characters
SECRET_START = 8  # a word that starts with this much of a secret is hidden: vendors truncate them


class SourceStatus:
    """Times are by the wall clock, in seconds. No text that it keeps has one of the `secrets`.

    What a source still delivers once it `is_retired`, by a new config, is left out.
    """

    def __init__(self, name: str, kind: str, secrets: list[str] | None = None) -> None:
        self.name, self.kind, self.number = name.encode(errors="replace").decode(), kind, 0
        self.state: Literal["starting", "up", "down", "ended"] = "starting"
        self.since = self.last_tick = time.time()
        self.last_error = self.note = ""
        self.error_time = self.next_try = 0.0
        self.is_behind = self.is_retired = False
        self.n_unreadable = 0  # in a row
        self.n_ticks = self.n_passed_over = 0
        self.n_parts, self.has_history = 1, threading.Event()  # see `Delivery` and `Source`
        forms = {form for secret in secrets or () if secret for form in (secret, quote(secret, ""))}
        patterns = [re.escape(form) for form in sorted(forms, key=len, reverse=True)]
        patterns += [
            re.escape(form[:SECRET_START]) + r"[^\s'\"]*"
            for form in forms
            if len(form) > SECRET_START
        ]
        self._secrets = re.compile("|".join(patterns) or "(?!)")
        hide(self._secrets)
        self._logged: set[str] = set()

    def set_up(self) -> None:
        if self.state != "up" and self.n_unreadable < MOST_UNREADABLE:
            log.info("source %s is up", self.name)
            self.state, self.since, self.last_error = "up", time.time(), ""

    def set_down(self, reason: str) -> None:
        reason = self._clean(reason)
        if reason != self.last_error:
            log.warning("source %s is down: %s", self.name, reason)
        self.since = self.since if self.state in ("down", "starting") else time.time()
        self.state, self.last_error, self.error_time = "down", reason, time.time()
        self.next_try = 0.0

    def set_ended(self) -> None:
        log.info("source %s has ended", self.name)
        self.state, self.since, self.last_error = "ended", time.time(), ""

    def count_ticks(self, count: int) -> None:
        self.n_ticks, self.last_tick = self.n_ticks + count, time.time()

    def pass_over(self, count: int, why: str) -> None:
        self.n_passed_over += count
        self.remark(why)

    def note_reading(self, n_read: int, n_unreadable: int) -> None:
        """It is down while its latest messages or lines cannot be read."""
        was_rubbish = self.n_unreadable >= MOST_UNREADABLE
        self.n_unreadable = 0 if n_read else self.n_unreadable + n_unreadable
        if n_unreadable and self.n_unreadable >= MOST_UNREADABLE:
            self.set_down("it gives nothing that can be read")
        elif was_rubbish:
            self.set_up()

    @property
    def is_reading_history(self) -> bool:
        return self.state != "down" and (self.is_behind or not self.has_history.is_set())

    def remark(self, note: str) -> None:
        """Only the first of each kind is logged, since a feed may bring thousands."""
        kind = re.sub(r"'.*?'|[\d,]+", "", note)[:KIND_LENGTH]
        if kind not in self._logged and len(self._logged) < MOST_KINDS:
            self._logged.add(kind)
            log.warning("source %s: %s", self.name, self._clean(note))
        self.note = self._clean(note)

    def describe(self) -> dict[str, Any]:
        named = {
            name: getattr(self, name) for name in ("name", "kind", "state", "last_error", "note")
        }
        times = {"since": self.since, "last_tick": self.last_tick if self.n_ticks else None}
        if self.state == "down":
            times |= {"error_time": self.error_time, "next_try": self.next_try or None}
        named["reading"] = self.is_reading_history
        return named | times | {"ticks": self.n_ticks, "passed_over": self.n_passed_over}

    def _clean(self, text: str) -> str:
        return self._secrets.sub("***", text)[:400].encode(errors="replace").decode()
