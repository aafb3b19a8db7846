"""What the sources that speak to a vendor share: keys from the environment, and decoding."""

import os
import re
import time
from collections.abc import Sequence
from operator import itemgetter
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.feeds.decode import Decoded, Decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.sources.source import Source, SourceError
from streamstep_connectors.watch.status import SECRET_START, SourceStatus

MOST_UNREADABLE = 20  # messages in a row that cannot be read, after which a connection is given up
_FIELDS = Fields(itemgetter(0), itemgetter(1), lambda _: 0, itemgetter(2))


class FeedSource(Source):
    """`variables` are those that hold its key and its secret, unless the settings name others."""

    def __init__(
        self,
        name: str,
        kind: str,
        settings: SourceSettings,
        feed: FeedSettings,
        variables: Sequence[str] = (),
    ) -> None:
        usual = [*variables, None, None]
        names = settings.key_env or usual[0], settings.secret_env or usual[1]
        self.settings, self._decoder = settings, Decoder(feed, _FIELDS)
        self.api_key, self.api_secret = (_from_environment(name, each) for each in names)
        self.url = (
            settings.url.get_secret_value().replace("{key}", quote(self.api_key, ""))
            if settings.url
            else ""
        )
        self.headers = {
            k: v.get_secret_value().replace("{key}", self.api_key)
            for k, v in settings.headers.items()
        }
        self.params = {k: v.replace("{key}", self.api_key) for k, v in settings.params.items()}
        parts = urlsplit(self.url)
        in_address = [value for _, value in parse_qsl(parts.query)] + parts.path.split("/")
        in_headers = [word for value in self.headers.values() for word in value.split()]
        in_params = [v for k, v in self.params.items() if re.search("(?i)key|token|secret|pass", k)]
        secrets = [
            each for each in in_address + in_headers + in_params if len(each) >= SECRET_START
        ]
        super().__init__(
            SourceStatus(
                name, kind, [self.api_key, self.api_secret, parts.password or "", *secrets]
            )
        )
        web.trusting(settings.ca_file)

    def decode(self, messages: list[bytes], symbol: str | None, stamped: bool = True) -> Decoded:
        """`symbol` stands in where a message has none, and if `stamped` the present time too."""
        key, now = symbol.encode() if symbol else None, time.time_ns() // 10**6 if stamped else -1
        decoded = self._decoder.decode([(message, key, now) for message in messages])
        self.pass_over_faults(decoded)
        return decoded

    def check_readable(self, decoded: Decoded) -> None:
        """Give up a stream whose messages can no longer be read."""
        self.status.note_reading(len(decoded.ticks), len(decoded.faults))
        if decoded.faults and self.status.n_unreadable >= MOST_UNREADABLE:
            raise SourceError(f"its messages cannot be read: {decoded.faults[-1][1]}")

    @property
    def only_symbol(self) -> str | None:
        return self.settings.symbols[0] if len(self.settings.symbols) == 1 else None


def with_query(url: str, query: dict[str, Any]) -> str:
    if not query:
        return url
    return url + ("&" if "?" in url else "?") + urlencode(query)


def field_of(message: Any, *path: str) -> Any:
    for name in path:
        message = message.get(name) if isinstance(message, dict) else None
    return message


def _from_environment(source: str, variable: str | None) -> str:
    value = os.environ.get(variable, "").strip() if variable else ""
    if variable and not (value and value.isascii() and value.isprintable()):
        raise StreamstepError(
            f"source {source} needs its key in the environment variable {variable}"
        )
    return value
