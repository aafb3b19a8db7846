"""Noticing a symbol on two partitions, each of which then has a detector with part of its ticks.

Workers tell each other on the symbols topic. A record's key is a partition of the ticks, and its
value the symbols just seen there for the first time, one a line. A worker listens from before it
first tells, so whichever of two sees a symbol first hears from the other, and no history is needed.
"""

import logging
from collections.abc import Callable, Iterator

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.errors import StreamstepError
from streamstep_connectors.kafka.admin import Admin
from streamstep_connectors.kafka.client import Consumer, Outgoing, open_consumer

log = logging.getLogger(__name__)

SYMBOLS_TOPIC = {"retention.ms": "3600000", "segment.ms": "3600000"}
SYMBOLS_A_RECORD = 500  # half a megabyte, if all are of the greatest length
MOST_REMEMBERED = 1_000_000
MOST_LOGGED = 20


class Placement:
    """`count` is called once for each symbol that is found to be split."""

    def __init__(self, settings: KafkaSettings, admin: Admin, count: Callable[[], None]) -> None:
        self._topic, self._count = settings._symbols, count
        self._homes: dict[str, int] = {}  # the partition on which this worker first saw each
        self._untold: dict[int, list[str]] = {}
        self._split: set[str] = set()
        self._warned_of_keyless = False
        self._listener: Consumer | None = None
        try:
            admin.ensure(self._topic, 1, SYMBOLS_TOPIC)
        except StreamstepError as error:
            log.warning("a symbol split between two workers will go unreported: %s", error)
        else:
            end = admin.ends(self._topic, [0])[0]
            self._listener = open_consumer(settings, None)
            self._listener.assign(self._topic, 0, end)

    def close(self) -> None:
        if self._listener:
            self._listener.close()

    def see(self, partition: int, symbols: list[str], keyless: bool) -> None:
        if keyless and symbols and not self._warned_of_keyless:
            self._warned_of_keyless = True
            log.warning("partition %d has ticks with no key; key them by symbol", partition)
        if len(self._homes) > MOST_REMEMBERED:
            self._homes.clear()
            self._split.clear()
        home_of = self._homes.get
        for symbol in [symbol for symbol in symbols if home_of(symbol) != partition]:
            if symbol in self._homes:
                self._report(symbol, partition)
            else:
                self._homes[symbol] = partition
                self._untold.setdefault(partition, []).append(symbol)

    def news(self) -> Iterator[Outgoing]:
        """What to tell the other workers. It is given again until `told` is called."""
        for partition, symbols in self._untold.items() if self._listener else ():
            for first in range(0, len(symbols), SYMBOLS_A_RECORD):
                lines = "\n".join(symbols[first : first + SYMBOLS_A_RECORD])
                yield Outgoing(self._topic, b"%d" % partition, lines.encode(), 0)

    def told(self) -> None:
        self._untold.clear()

    def listen(self) -> None:
        """Take in whatever news has come, without waiting."""
        while self._listener and (records := self._listener.poll(0).get(0)):
            fields = self._listener.fields
            for record in records:
                key, lines = fields.key(record) or b"", fields.value(record) or b""
                if key.isdigit() and len(key) < 10:
                    self._hear(int(key), lines.decode(errors="replace").split("\n"))

    def _hear(self, partition: int, symbols: list[str]) -> None:
        for symbol in symbols:
            if self._homes.get(symbol, partition) != partition:
                self._report(symbol, partition)

    def _report(self, symbol: str, partition: int) -> None:
        if symbol not in self._split:
            self._split.add(symbol)
            self._count()
            if len(self._split) <= MOST_LOGGED:
                log.warning(
                    "symbol %r is on partitions %d and %d, and each has its own detector",
                    *(symbol, self._homes[symbol], partition),
                )
