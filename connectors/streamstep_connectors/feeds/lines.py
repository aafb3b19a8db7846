"""A file or a pipe of a feed's JSON messages: one a line, or a single one over many lines."""

import itertools
import json
from collections.abc import Callable, Iterator
from operator import itemgetter

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds.decode import Decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.service.errors import at_most

Pieces = Iterator[tuple[int, str]]  # whole lines, and the number of the first


class MessageLines:
    """`symbol` stands in for a record's key. `n_skipped` counts what gave no tick and no fault."""

    def __init__(self, settings: FeedSettings, symbol: str | None) -> None:
        self._max_bytes, key = settings.max_bytes, symbol.encode() if symbol else None
        self.n_skipped, self.in_lines = 0, False
        fields = Fields(itemgetter(1), lambda _: key, itemgetter(0), lambda _: -1)
        self._decoder = Decoder(settings, fields)

    def suits(self, opening: str) -> bool:
        """False for the output of `streamstep ticks`, unless these settings can decode it."""
        first = opening.lstrip().partition("\n")[0]
        try:
            plain = json.loads(first).keys() - {"contract"} == {"symbol", "time", "price"}
        except (ValueError, AttributeError, RecursionError):
            return True
        decoded = self._decoder.decode([(1, first.encode())])
        unread = decoded.skipped or any("has no" in reason for _, reason in decoded.faults)
        return not (plain and unread)

    def read(self, pieces: Pieces, refuse: Callable[[int, str], None]) -> Iterator[TickBatch]:
        """`refuse` is given the line and the fault of each message that cannot be read."""
        for messages in self._messages(pieces):
            decoded = self._decoder.decode(messages)
            for row, reason in decoded.faults:
                refuse(messages[row][0], reason)
            self.n_skipped += decoded.skipped + decoded.missing
            yield decoded.ticks

    def _messages(self, pieces: Pieces) -> Iterator[list[tuple[int, bytes]]]:
        if (first := next(pieces, None)) is None:
            return
        pieces = itertools.chain([first], pieces)
        self.in_lines = self.in_lines or not _opens_a_document(first[1])
        if not self.in_lines:
            yield [(1, self._whole(pieces))]
            return
        for line, text in pieces:
            numbered = enumerate(text.encode().split(b"\n"), line)
            yield [message for message in numbered if message[1].strip()]

    def _whole(self, pieces: Pieces) -> bytes:
        refusal = f"it is one message, over messages.max_bytes ({self._max_bytes:,})"
        return b"".join(at_most((text.encode() for _, text in pieces), self._max_bytes, refusal))


def _opens_a_document(text: str) -> bool:
    """Whether its first line ends where a JSON value cannot."""
    return text.lstrip().partition("\n")[0].rstrip().endswith(("{", "[", ",", ":"))
