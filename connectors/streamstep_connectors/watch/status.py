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
# A source is down once so many messages in a row, for so many seconds, could not be read.
UNREADABLE, UNREADABLE_FOR = 3, 2.0
MOST_KINDS, KIND_LENGTH = 50, 24  # of remarks, which are told apart by their first characters
SECRET_START = 8  # characters that are enough to hide a word, since a vendor may cut a secret short


class SourceStatus:
    """Times are by the wall clock, in seconds. No text that it keeps has one of the `secrets`.

    What a source still delivers once it `is_retired`, by a new config, is left out.
    """

    def __init__(self, name: str, kind: str, secrets: list[str] | None = None) -> None:
        self.name, self.kind, self.number = name.encode(errors="replace").decode(), kind, 0
        self.state: Literal["starting", "up", "down", "ended"] = "starting"
        self.since = self.last_tick = time.time()
        self.last_error = self.note = ""
        self.error_time = self.next_try = self._unread_since = 0.0
        self.is_behind = self.is_retired = self._gives_rubbish = False
        self._n_unread = 0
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
        if self.state != "up" and not self._gives_rubbish:
            log.info("source %s is up", self.name)
            self.state, self.since, self.last_error = "up", time.time(), ""

    def set_down(self, reason: str) -> None:
        reason = self._clean(reason)
        if reason != self.last_error:
            log.warning("source %s is down: %s", self.name, reason)
        self.since = self.since if self.state in ("down", "starting") else time.time()
        self.state, self.last_error, self.error_time = "down", reason, time.time()
        self._gives_rubbish, self.next_try = False, 0.0

    def set_ended(self) -> None:
        log.info("source %s has ended", self.name)
        self.state, self.since, self.last_error = "ended", time.time(), ""

    def count_ticks(self, count: int) -> None:
        self.n_ticks, self.last_tick = self.n_ticks + count, time.time()
        self._n_unread *= not count
        if count and self._gives_rubbish:
            self._gives_rubbish = False
            self.set_up()

    def pass_over(self, count: int, why: str) -> None:
        self._unread_since = self._unread_since if self._n_unread else time.time()
        self.n_passed_over, self._n_unread = self.n_passed_over + count, self._n_unread + count
        self.remark(why)

    def check_readable(self) -> None:
        """This is for when all that it has delivered has been counted."""
        lasts = time.time() > self._unread_since + UNREADABLE_FOR
        if self.state == "up" and self._n_unread >= UNREADABLE and lasts:
            self.set_down(f"it gives nothing that can be read: {self.note}")
            self._gives_rubbish = True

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
