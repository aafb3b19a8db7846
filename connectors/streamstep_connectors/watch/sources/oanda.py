"""OANDA's prices, which come as the lines of one endless HTTP reply."""

import json
from http import HTTPStatus
from urllib.parse import quote, urlencode

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.sources.feed import FeedSource
from streamstep_connectors.watch.sources.source import Overlap, SourceError

URL = "https://stream-fxpractice.oanda.com"
KEY_VARIABLE = "OANDA_API_KEY"
TIMEOUT = 20.0  # seconds; it has a heartbeat every five
LONGEST_LINE = 2**16


class OandaSource(FeedSource):
    def __init__(self, name: str, settings: SourceSettings, feed: FeedSettings) -> None:
        super().__init__(name, "HTTP stream", settings, feed, [KEY_VARIABLE])
        if not (account := settings.params.get("account")):
            raise StreamstepError(
                f'source {name} needs params = {{ account = "ID" }} in [sources.NAME]'
            )
        query = urlencode({"instruments": ",".join(settings.symbols)})
        path = f"/v3/accounts/{quote(account, '')}/pricing/stream?{query}"
        self.url = (self.url or URL).rstrip("/") + path
        self.headers["Authorization"] = f"Bearer {self.api_key}"
        self.has_history.set()

    def read(self) -> None:
        overlap, timeout = Overlap(self.marks(), repeats=True), self.settings.timeout or TIMEOUT
        with web.opened(self.url, None, self.headers, timeout, self.settings.ca_file) as reply:
            rest = b""
            if (status := reply.status_code) != HTTPStatus.OK:
                said = _error_in(next(reply.iter_bytes(), b""))
                wait = web.asked_wait(reply.headers.get("Retry-After"))
                raise SourceError(f"it answers with status {status}{said}", wait)
            for piece in reply.iter_bytes():
                *lines, rest = (rest + piece).split(b"\n")
                if len(rest) > LONGEST_LINE:
                    raise SourceError(f"a line is over {LONGEST_LINE:,} bytes long")
                self.check_readable(decoded := self.decode(lines, None))
                self.deliver(overlap.new_of(decoded.ticks))
                if lines and not decoded.faults:
                    self.status.set_up()
        raise SourceError("the connection has closed")


def _error_in(body: bytes) -> str:
    try:
        return f": {json.loads(body)['errorMessage']}"
    except (ValueError, LookupError, TypeError):
        return ""
