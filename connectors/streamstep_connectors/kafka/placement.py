"""Noticing ticks that are not keyed by symbol, which splits a symbol among partitions."""

import logging
from collections.abc import Callable

log = logging.getLogger(__name__)

MOST_REMEMBERED = 1_000_000
MOST_LOGGED = 20


class Placement:
    """Sees only this worker's partitions. Ticks with no key are suspect on any worker."""

    def __init__(self, count: Callable[[], None]) -> None:
        self._count = count
        self._homes: dict[str, int] = {}
        self._split: set[str] = set()
        self._told_of_keyless = False

    def see(self, partition: int, symbols: list[str], keyless: bool) -> None:
        if keyless and symbols and not self._told_of_keyless:
            self._told_of_keyless = True
            log.warning("partition %d has ticks with no key; key them by symbol", partition)
        if len(self._homes) > MOST_REMEMBERED:
            self._homes.clear()
            self._split.clear()
        home_of = self._homes.setdefault
        for symbol in [symbol for symbol in symbols if home_of(symbol, partition) != partition]:
            if symbol not in self._split:
                self._split.add(symbol)
                self._count()
                if len(self._split) <= MOST_LOGGED:
                    log.warning(
                        "symbol %r is on partitions %d and %d, and each has its own detector",
                        *(symbol, self._homes[symbol], partition),
                    )
