"""A WebSocket feed."""

import contextlib
import json
import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from websockets import exceptions
from websockets.sync.client import ClientConnection, connect

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.service import web
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.watch.sources.feed import FeedSource, with_query
from streamstep_connectors.watch.sources.socket_presets import Expect, SocketPreset
from streamstep_connectors.watch.sources.source import Overlap, Source, SourceError

ANSWER_WITHIN, HEARTBEAT_EVERY = 10.0, 10.0  # seconds
REFUSED_FOR = 30.0  # seconds after an error message and no tick, at which it connects again
UNHEARD_FOR = 60.0  # seconds without a symbol's first tick, after which that is remarked on
GATHER, MOST_MESSAGES, MOST_BYTES = 0.02, 5000, 8 * 2**20  # for one delivery
HISTORY_FIRST = 30.0  # seconds that it waits, at most, for other sources' history

_SILENT = logging.getLogger("streamstep_connectors_websockets")  # the library's log quotes keys
_SILENT.disabled = True


class SocketSource(FeedSource):
    def __init__(
        self, name: str, settings: SourceSettings, feed: FeedSettings, preset: SocketPreset
    ) -> None:
        super().__init__(name, "WebSocket", settings, feed, preset.variables)
        self._preset, self._largest, self._connected_at = preset, feed.max_bytes, -math.inf
        self.url = self.url or preset.url
        key = {preset.key_parameter: self.api_key} if preset.key_parameter else {}
        self.url = with_query(self.url, self.params | key)
        self._histories: list[threading.Event] = []
        self.has_history.set()

    def depends_on(self, config: Config, by_time: bool) -> object:
        """Only `messages`, since a restart loses the ticks that come while it reconnects."""
        return config.messages

    def prepare(self, sources: Sequence[Source], own_files: set[Path]) -> None:
        self._histories = [source.has_history for source in sources]

    def read(self) -> None:
        deadline = Deadline(HISTORY_FIRST)
        while self._histories:  # live ticks that came first would make the history late
            self._histories.pop().wait(deadline.left)
        self.sleep(self._connected_at + self._preset.pause - time.monotonic())
        self._connected_at = time.monotonic()
        overlap = Overlap(self.marks(), repeats=True)  # some feeds begin by repeating old ticks
        with _translated(), self._connect() as socket:
            self._open(socket)
            self._listen(socket, overlap)

    def _connect(self) -> contextlib.AbstractContextManager[ClientConnection]:
        tls: Any = (
            {"ssl": web.trusting(self.settings.ca_file)} if self.url.startswith("wss") else {}
        )
        connection: contextlib.AbstractContextManager[ClientConnection] = connect(
            self.url,
            additional_headers=self.headers,
            user_agent_header="streamstep",
            open_timeout=min(self.settings.timeout or ANSWER_WITHIN, ANSWER_WITHIN),
            close_timeout=1,
            max_size=self._largest,
            logger=_SILENT,
            **tls,
        )
        return connection

    def _open(self, socket: ClientConnection) -> None:
        for step in self._preset.opening(self.settings.symbols, self.api_key, self.api_secret):
            if isinstance(step, Expect):
                self._expect(socket, step)
            else:
                socket.send(json.dumps(step))
        for own in self.settings.send:
            text = own if isinstance(own, str) else json.dumps(own, default=str)
            socket.send(text.replace("{key}", json.dumps(self.api_key)[1:-1]))

    def _expect(self, socket: ClientConnection, wanted: Expect) -> None:
        deadline = Deadline(ANSWER_WITHIN)
        while not deadline.has_passed:
            for message in _objects(socket.recv(deadline.left, decode=False)):
                if said := self._preset.error_in(message):
                    raise SourceError(f"it says: {said}")
                if message.get(wanted.field) == wanted.value:
                    return
        raise TimeoutError

    def _listen(self, socket: ClientConnection, overlap: Overlap) -> None:
        timeout = self.settings.timeout or self._preset.timeout or math.inf
        heard = next_heartbeat = time.monotonic()
        refused_at, has_ticked = math.inf, False
        unheard, doubt_at = {name.lower() for name in self.settings.symbols}, heard + UNHEARD_FOR
        while True:
            if self._preset.heartbeat and time.monotonic() > next_heartbeat + HEARTBEAT_EVERY:
                socket.send(json.dumps(self._preset.heartbeat))
                next_heartbeat = time.monotonic()
            messages = _gather(socket)
            decoded, now = self.decode(messages, self.only_symbol), time.monotonic()
            has_ticked |= len(decoded.ticks) > 0
            unheard -= {name.lower() for name in decoded.ticks.symbols}
            if (
                unheard and now > doubt_at
            ):  # some vendors acknowledge a symbol that they do not know
                self.status.remark(
                    f"no tick has come for {', '.join(sorted(unheard))}; is it misspelt?"
                )
                doubt_at = math.inf
            others = set(range(len(messages))) - set(decoded.rows.tolist())
            for message in (each for row in sorted(others) for each in _objects(messages[row])):
                if said := self._preset.error_in(message):
                    self.status.remark(f"it says: {said}")
                    refused_at = min(refused_at, now)
            if len(decoded.ticks):
                self.deliver(overlap.new_of(decoded.ticks))
            self.check_readable(decoded)
            if len(decoded.faults) < len(messages) or len(decoded.ticks):
                heard = now
            if refused_at < math.inf and not has_ticked:
                self.status.set_down(self.status.note)
                if now > refused_at + REFUSED_FOR:
                    raise SourceError(self.status.note)
            elif heard == now and (has_ticked or not self.status.n_unreadable):
                self.status.set_up()
            if now > heard + timeout:
                raise SourceError(f"it has sent nothing readable for {timeout:g} s")
            self.sleep(0)


def _gather(socket: ClientConnection) -> list[bytes]:
    """What comes within a moment of the first message. None may come."""
    messages: list[bytes] = []
    size, deadline = 0, Deadline(0.25)
    try:
        while len(messages) < MOST_MESSAGES and size < MOST_BYTES and not deadline.has_passed:
            messages.append(socket.recv(deadline.left, decode=False))
            size += len(messages[-1])
            deadline.bring_within(GATHER)
    except TimeoutError:
        pass
    except exceptions.ConnectionClosed:
        if not messages:  # or else the next call raises it again
            raise
    return messages


def _objects(message: bytes) -> list[dict[str, Any]]:
    try:
        content = json.loads(message)
    except (ValueError, RecursionError):
        return []
    return [
        each
        for each in (content if isinstance(content, list) else [content])
        if isinstance(each, dict)
    ]


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    """Raise `SourceError` without the library's message, which may quote a key in the URL."""
    try:
        yield
    except exceptions.InvalidStatus as error:
        wait = web.asked_wait(next(iter(error.response.headers.get_all("Retry-After")), None))
        raise SourceError(f"it answers with status {error.response.status_code}", wait) from None
    except exceptions.ConnectionClosed as error:
        frame = error.rcvd or error.sent
        why = f": {frame.reason or frame.code}" if frame else ""
        raise SourceError(f"the connection has closed{why}") from None
    except exceptions.WebSocketException as error:
        raise SourceError(f"it does not speak WebSocket ({type(error).__name__})") from None
    except OSError as error:
        raise SourceError(web.in_words(error)) from None
