"""What `Silence` keeps of each symbol, and the compiled loop over the ticks that only update it."""

from typing import Any

import cython
from cython.cimports.libc.math import isfinite

from streamstep.detection.per_tick import TimeCheck
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.monitor.joint.pauses import Limits
from streamstep_connectors.monitor.quotes import Quotes

if not cython.compiled:
    from streamstep.detection.per_tick import CORRECTION, SOUND
    from streamstep.times import NO_TIME


class LastTick:
    """One symbol. `arrival` is how far its source had got when its last tick came.

    It is looked at again once the source is past `due`.
    """

    def __init__(self, check: TimeCheck, limit: int) -> None:
        self.check, self.limit, self.quotes = check, limit, Quotes()
        self.first = self.latest = self.arrival = self.due = NO_TIME
        self.n_ticks = self.index = self.source = 0
        self.price, self.reported, self.is_forgotten = 0.0, False, False
        self.pauses: list[list[int]] = []

    def save(self) -> list[Any]:
        times = [self.first, self.latest, self.check.fields]
        tick = [self.n_ticks, self.index, self.price, self.source, self.arrival]
        return [*times, *tick, self.due, self.reported, self.pauses, self.quotes.prices, self.limit]

    def load(self, first: int, latest: int, rest: list[Any]) -> None:
        """`rest` is what `save` gives after the check."""
        self.first, self.latest = first, latest
        self.n_ticks, self.index, self.price, self.source, self.arrival = rest[:5]
        self.due, self.reported, self.pauses = rest[5:8]
        self.quotes = Quotes(
            rest[8] if len(rest) > 8 else [self.price]
        )  # format version 2 has none


class RegularTicks:
    """A pass over a batch. A tick is regular if it follows its symbol's last within the limit."""

    def __init__(
        self,
        by_symbol: dict[str, LastTick],
        limits: Limits,
        batch: TickBatch,
        source: int,
        drops_late: bool,
    ) -> None:
        self._by_symbol, self._limits, self._symbols = by_symbol, limits, batch.symbols
        self._by_code = [by_symbol.get(symbol) for symbol in batch.symbols]
        self._codes, self._times, self._prices = batch.codes, batch.times, batch.prices
        self._source, self._drops_late, self._next = source, drops_late, 0
        self.irregular: LastTick | None = None
        self.time = NO_TIME

    def take_while_quiet(self, reached: int) -> int:
        """Returns the next row that is irregular, or whose `time` is not `reached`; or else -1.

        If it is irregular, it is left to the caller to take and count, and its symbol is noted.
        """
        self.irregular = None
        while self._next < len(self._codes):
            row = self._next
            self._next += 1
            seen, time, price = self._find(self._codes[row]), self._times[row], self._prices[row]
            if time == NO_TIME or not isfinite(price):
                seen.n_ticks += 1
                continue
            seen.source, seen.arrival, self.time = self._source, reached, time
            verdict, is_soon = seen.check.take(time), time - seen.limit <= seen.latest
            if verdict == SOUND and is_soon and seen.latest != NO_TIME and not seen.reported:
                seen.latest, seen.index, seen.price = time, seen.n_ticks, price
                seen.quotes.note(price)
            elif verdict in (SOUND, CORRECTION):
                self.irregular = seen
                return row
            elif self._drops_late:
                continue
            seen.n_ticks += 1
            if time != reached:
                return row
        return -1

    def _find(self, code: int) -> LastTick:
        seen = self._by_code[code]
        if seen is None or seen.is_forgotten:
            limit = self._limits.of(self._symbols[code])
            seen = self._by_symbol.setdefault(
                self._symbols[code], LastTick(TimeCheck(limit), limit)
            )
            self._by_code[code], seen.source = seen, self._source
        return seen
