"""An HTTP service that is asked again and again. Only rows after a symbol's latest are taken."""

import json
import re
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

import numpy as np

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.files.layouts.names import UNNAMED
from streamstep_connectors.files.ticks import order
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.messages.instants import NO_TIME, SECOND, to_datetime
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.sources.feed import FeedSource, field_of, with_query
from streamstep_connectors.watch.sources.file_opening import OpenTicks
from streamstep_connectors.watch.sources.poll_presets import (
    PAGE,
    PollPreset,
    PollRequest,
)
from streamstep_connectors.watch.sources.source import Overlap, SourceError

MOST_PAGES = 100
TIMEOUT = 30.0  # seconds, by default


class PollSource(FeedSource):
    """Its position has the times of its latest requests, and the symbols whose history it has.

    Without a `feed`, a reply is read as a table in a file would be.
    """

    LONGEST_WAIT = 900.0

    def __init__(
        self,
        name: str,
        settings: SourceSettings,
        feed: FeedSettings | None,
        preset: PollPreset,
        open_ticks: OpenTicks,
    ) -> None:
        super().__init__(name, "HTTP", settings, feed or FeedSettings(), preset.variables)
        self._preset, self._open_ticks = preset, None if feed else open_ticks
        self.url, self._symbols = self.url or preset.url, settings.symbols or [""]
        for key, allowed in preset.choices.items():
            if key in settings.params and settings.params[key] not in allowed:
                raise StreamstepError(f"source {name}: {key} must be one of {', '.join(allowed)}")
        count, span = preset.limit
        self._every = max(settings.every or preset.every, len(self._symbols) * span / count)
        self.FIRST_WAIT = min(max(self._every / 10, self.FIRST_WAIT), self.LONGEST_WAIT)
        self._answered = 0.0

    def read(self) -> None:
        self.position = self.position or {"asked": [], "known": []}
        for caution in filter(None, map(self._preset.caution, self._symbols)):
            self.status.remark(caution)
        while True:
            began, failures = time.monotonic(), []
            for symbol in self._symbols:
                try:
                    self._poll(symbol)
                except SourceError as error:
                    if error.wait or len(self._symbols) == 1:
                        raise
                    failures.append(f"{symbol}: {error}")
            self.has_history.set()
            if failures:  # the other symbols keep their pace
                self.status.set_down(failures[0])
            else:
                self.status.set_up()
            self.sleep(began + self._every - time.monotonic())

    def _poll(self, symbol: str) -> None:
        mark, now = self.marks([symbol]).get(symbol), datetime.now(UTC)
        since = to_datetime(min(mark[0], time.time_ns() // 1000)) if mark else None
        request = PollRequest(symbol, self.api_key, since, now, 0, self.params)
        pages: list[TickBatch] = []
        url: str | None = self._address(request)
        while url:
            if len(pages) == MOST_PAGES:
                raise SourceError(f"it has over {MOST_PAGES} pages")
            reply, content = self._get(url)
            pages.append(_not_in(_timed(self._ticks(reply.body, content, symbol)), pages[-1:]))
            if self._preset.rows:
                rows = len(field_of(content, *self._preset.rows))
                request = request._replace(offset=request.offset + rows)
                url = self._address(request) if rows >= PAGE else None
            else:
                url = _next_page(url, reply, content)
        ticks = (
            join(list(order.reorder(filter(len, pages), "sort")))
            if any(map(len, pages))
            else join([])
        )
        last_bar = self._preset.last_bar(self.params, content, now.timestamp())
        ticks = ticks[ticks.times <= last_bar * SECOND]
        new = Overlap(self.marks(ticks.symbols), repeats=True).new_of(ticks)
        known = self.position["known"]
        heard_of = sorted({*known, *[symbol] * bool(len(ticks))})
        self.deliver(new, self.position | {"known": heard_of}, quiet=symbol not in known)

    def _address(self, request: PollRequest) -> str:
        url = self.url.replace("{symbol}", quote(request.symbol, ""))
        if not self.settings.url and (host := self._preset.hosts.get(request.symbol.upper())):
            url = urlsplit(url)._replace(netloc=host).geturl()
        return with_query(url, self._preset.query(request) | request.params)

    def _get(self, url: str) -> tuple[web.Reply, Any]:
        self._wait_for_a_turn()
        reply = web.request(
            url, None, self.headers, self.settings.timeout or TIMEOUT, self.settings.ca_file
        )
        self._answered = time.time()  # the request may have taken a while to reach the vendor
        try:
            content = json.loads(reply.body)
        except (ValueError, RecursionError):
            content = None
        error = self._preset.error_in(content)
        said = f": {error}" if error else ""
        if reply.status != HTTPStatus.OK:
            too_fast = reply.status == HTTPStatus.TOO_MANY_REQUESTS
            wait = web.asked_wait(reply.retry_after) or too_fast * self._every
            raise SourceError(f"it answers with status {reply.status}{said}", wait)
        if said:
            raise SourceError(f"it says{said}")
        if len(reply.body) >= web.LARGEST_REPLY:
            raise SourceError(f"its reply is over {web.LARGEST_REPLY // 2**20} MB")
        return reply, content

    def _wait_for_a_turn(self) -> None:
        """A request is committed before it is made, so that restarts cannot outrun the limit."""
        (count, span), asked = self._preset.limit, self.position["asked"]
        if len(asked) >= count and (wait := min(asked[-count] + span - time.time(), span)) > 0:
            self.has_history.set()
            if self.status.state == "starting":
                self.status.set_up()
            self.status.remark("it waits for the vendor's rate limit")
            self.sleep(wait)
        last = max([self._answered, *asked])
        self.sleep(min(last + self._preset.pause - time.time(), self._preset.pause))
        recent = [then for then in asked if then > time.time() - span]
        self.deliver(None, self.position | {"asked": [*recent, round(time.time(), 3)][-count:]})
        self.marks([])

    def _ticks(self, body: bytes, content: Any, symbol: str) -> TickBatch:
        if self._open_ticks:
            return self._table(self._open_ticks, body, symbol)
        if self._preset.rows and not isinstance(field_of(content, *self._preset.rows), list):
            raise SourceError(f"its reply has no {'.'.join(self._preset.rows)}")
        if self._preset.is_empty(content):
            return join([])
        messages = [body] if content is not None else body.splitlines()
        decoded = self.decode(messages, symbol or UNNAMED, stamped=False)
        if decoded.faults and not len(decoded.ticks):
            raise SourceError(f"its reply cannot be read: {decoded.faults[0][1]}")
        return decoded.ticks

    def _table(self, open_ticks: OpenTicks, body: bytes, symbol: str) -> TickBatch:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "reply")).write_bytes(body)
            try:
                ticks = join(list(open_ticks(str(path), None)))
            except StreamstepError as error:
                raise SourceError(str(error).replace(str(path), "its reply")) from None
        if ticks.times[0] == NO_TIME and re.fullmatch(rb"\s*[A-Za-z][^\n]*\s*", body):
            raise SourceError("its reply is a line of words, and no table")
        if symbol and ticks.symbols == [UNNAMED]:
            ticks.symbols[:] = [symbol]
        return ticks


def _timed(ticks: TickBatch) -> TickBatch:
    """A price with no time is that of the present moment."""
    untimed = ticks.times == NO_TIME
    if len(set(ticks.codes[untimed].tolist())) < untimed.sum():
        raise SourceError("its rows have no times, so new ones cannot be told from old")
    return replace(ticks, times=np.where(untimed, time.time_ns() // 1000, ticks.times))


def _not_in(page: TickBatch, before: list[TickBatch]) -> TickBatch:
    """Pages may overlap, if a row was added between two requests."""

    def rows(ticks: TickBatch) -> Iterator[tuple[str, int, float]]:
        symbols = map(ticks.symbols.__getitem__, ticks.codes.tolist())
        return zip(symbols, ticks.times.tolist(), ticks.prices.tolist(), strict=True)

    seen = {row for ticks in before for row in rows(ticks)}
    return page[np.array([row not in seen for row in rows(page)], bool)]


def _next_page(url: str, reply: web.Reply, content: Any) -> str | None:
    linked = re.search(r'<([^>]*)>[^,]*rel="?next', reply.link)
    named = linked[1] if linked else field_of(content, "next_url") or field_of(content, "next")
    if not isinstance(named, str) or (not re.match(r"https?://|[/?]", named) and not linked):
        return None
    if urlsplit(following := urljoin(url, str(named)))[:2] != urlsplit(url)[:2]:
        raise SourceError("its next page is on another server, which is not given our key")
    return following if following != url else None
