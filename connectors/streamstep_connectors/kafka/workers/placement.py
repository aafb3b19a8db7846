"""Noticing a symbol on two partitions, each of which then has a detector with part of its ticks."""

import logging
from collections import deque
from collections.abc import Callable

log = logging.getLogger(__name__)

MOST_REMEMBERED = 1_000_000
MOST_LOGGED = 20


class Placement:
    """`count` is called once for each split symbol.

    `note_elsewhere` may be called on another thread.
    """

    def __init__(self, count: Callable[[], None]) -> None:
        # Symbols just seen for the first time, with their partition, for the other workers.
        self.news: deque[tuple[int, str]] = deque(maxlen=MOST_REMEMBERED)
        self._count = count
        self._homes: dict[str, int] = {}  # the partition on which this worker first saw each
        self._split: set[str] = set()
        self._warned_of_keyless = False

    def note_here(self, partition: int, symbols: list[str], keyless: bool) -> None:
        if keyless and symbols and not self._warned_of_keyless:
            self._warned_of_keyless = True
            log.warning("partition %d has ticks with no key; key them by symbol", partition)
        if len(self._homes) > MOST_REMEMBERED:
            self._homes.clear()
            self._split.clear()
        home_of = self._homes.get
        for symbol in [symbol for symbol in symbols if home_of(symbol) != partition]:
            if symbol in self._homes:
                self.note_elsewhere(partition, symbol)
            else:
                self._homes[symbol] = partition
                self.news.append((partition, symbol))

    def note_elsewhere(self, partition: int, symbol: str) -> None:
        """Report the symbol if this worker has seen it on another partition."""
        home = self._homes.get(symbol, partition)
        if home != partition and symbol not in self._split:
            self._split.add(symbol)
            self._count()
            if len(self._split) <= MOST_LOGGED:
                log.warning(
                    "symbol %r is on partitions %d and %d, and each has its own detector",
                    *(symbol, home, partition),
                )
