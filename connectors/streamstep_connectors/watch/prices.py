"""Each symbol's count, last price and thinned history, for the page.

One thread adds ticks, and others read without a lock: what they read is never changed in place,
but for the end of a `RecentTicks`, which they do not look beyond.
"""

import itertools
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor import state

ALL_POINTS = 1_000_000  # of all symbols' histories together; 16 bytes each
FEWEST_POINTS, MOST_POINTS = 200, 50_000  # of one symbol
# Ticks between checkpoints. A block this large is taken from the system only as it is filled, and
# is given back at once, where a smaller one would stay in the allocator's heap.
RECENT_CAPACITY = 2_000_000
_ROW = np.dtype([("number", np.int32), ("time", np.int64), ("price", np.float64)])


class Points(NamedTuple):
    """`places` are times, or the ticks' indices if the symbol has no times."""

    places: NDArray[np.int64]
    prices: NDArray[np.float64]


class History(NamedTuple):
    """A symbol's first `n_ticks`, thinned. They came from `RecentTicks` of a lower `serial`."""

    points: Points = Points(np.empty(0, np.int64), np.empty(0))
    n_ticks: int = 0
    serial: int = 0


@dataclass(slots=True)
class Symbol:
    number: int
    n_ticks: int = 0
    time: int = NO_TIME
    price: float = 0.0
    history: History = field(default_factory=History)


class RecentTicks:
    """The ticks of all symbols since a checkpoint began, as they came."""

    def __init__(self, serial: int) -> None:
        self.serial, self._buffer = serial, np.empty(RECENT_CAPACITY, _ROW)
        self.rows = self._buffer[:0]

    def add(self, numbers: NDArray[np.int32], ticks: TickBatch) -> None:
        start, stop = len(self.rows), len(self.rows) + len(ticks)
        if stop > len(self._buffer):
            self._buffer = np.empty(2 * stop, _ROW)
            self._buffer[:start] = self.rows
        new = self._buffer[start:stop]
        new["number"], new["time"], new["price"] = numbers, ticks.times, ticks.prices
        self.rows = self._buffer[:stop]

    def by_number(self, numbers: list[int] | None = None) -> dict[int, NDArray[np.intp]]:
        """The places among `rows` of these symbols' ticks, or of all."""
        keys, places = self.rows["number"], None
        if numbers is not None:
            places = np.flatnonzero(np.isin(keys, np.array(numbers, np.int32), kind="table"))
            keys = keys[places]
        # Sixteen-bit keys are sorted by radix, several times as fast.
        keys = keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys
        order, counts = np.argsort(keys, kind="stable"), np.bincount(keys)
        present = np.flatnonzero(counts)
        groups = np.split(order if places is None else places[order], np.cumsum(counts[present]))
        return dict(zip(present.tolist(), groups, strict=False))


class Prices:
    def __init__(self) -> None:
        self.symbols: dict[str, Symbol] = {}
        self._numbers = itertools.count()
        self._recents: tuple[RecentTicks, ...] = (RecentTicks(0),)

    @property
    def n_recent(self) -> int:
        return len(self._recents[-1].rows)

    def add(self, ticks: TickBatch) -> None:
        counts = np.bincount(ticks.codes, minlength=len(ticks.symbols))
        codes, lasts = np.flatnonzero(counts), np.zeros(len(counts), np.intp)
        np.maximum.at(lasts, ticks.codes, np.arange(len(ticks)))
        symbols = [self.symbol(ticks.symbols[code]) for code in codes.tolist()]
        numbers = np.zeros(len(counts), np.int32)
        numbers[codes] = [symbol.number for symbol in symbols]
        self._recents[-1].add(numbers[ticks.codes], ticks)
        columns = counts[codes], ticks.times[lasts[codes]], ticks.prices[lasts[codes]]
        for symbol, count, time, price in zip(symbols, *(c.tolist() for c in columns), strict=True):
            symbol.n_ticks += count
            if time != NO_TIME:
                symbol.time = time
            if price == price:
                symbol.price = price

    def symbol(self, name: str) -> Symbol:
        return self.symbols.get(name) or self.symbols.setdefault(name, Symbol(next(self._numbers)))

    def points(self, symbols: list[Symbol]) -> list[Points]:
        """All that is kept of each, in order."""
        recents = self._recents  # before the histories, so that nothing falls between the two
        found = [symbol.history for symbol in symbols]
        for recent in recents:
            places = recent.by_number([symbol.number for symbol in symbols])
            for k, symbol in enumerate(symbols):
                if symbol.number in places and found[k].serial <= recent.serial:
                    found[k] = _extended(symbol, found[k], recent, places[symbol.number])
        return [history.points for history in found]

    def keep_only(self, names: Container[str]) -> list[str]:
        """Forget all other symbols, and return their names."""
        gone = [name for name in self.symbols if name not in names]
        for name in gone:
            del self.symbols[name]
        return gone

    def begin_checkpoint(self) -> Iterator[tuple[str, bytes]]:
        """Each symbol's history as bytes. Iterating moves the recent ticks into the histories."""
        (closed,) = self._recents
        self._recents = closed, RecentTicks(closed.serial + 1)
        as_now = [(name, each, each.time, each.price) for name, each in self.symbols.items()]
        most = min(max(ALL_POINTS // max(len(as_now), 1), FEWEST_POINTS), MOST_POINTS)

        def save() -> Iterator[tuple[str, bytes]]:
            places = closed.by_number()
            for name, symbol, time, price in as_now:
                history = symbol.history
                if symbol.number in places:
                    history = _extended(symbol, history, closed, places[symbol.number])
                elif 0 < len(history.points.prices) <= most:
                    continue
                symbol.history = history = history._replace(points=thinned(history.points, most))
                columns = history.points.places.astype("<i8"), history.points.prices.astype("<f8")
                saved = {
                    "last": [history.n_ticks, time, price],
                    "points": [c.tobytes() for c in columns],
                }
                yield name, state.pack(b"SSPR", saved)
            self._recents = self._recents[1:]

        return save()

    def load(self, name: str, data: bytes) -> None:
        saved, symbol = state.unpack(b"SSPR", data), self.symbol(name)
        symbol.n_ticks, symbol.time, symbol.price = saved["last"]
        places, prices = saved["points"]
        points = Points(np.frombuffer(places, "<i8"), np.frombuffer(prices, "<f8"))
        symbol.history = History(points, symbol.n_ticks)


def _extended(
    symbol: Symbol, history: History, recent: RecentTicks, rows: NDArray[np.intp]
) -> History:
    new, n_ticks = recent.rows[rows], history.n_ticks + len(rows)
    places = np.arange(history.n_ticks, n_ticks) if symbol.time == NO_TIME else new["time"]
    sound = (places != NO_TIME) & np.isfinite(new["price"])
    places = np.concatenate([history.points.places, places[sound]])
    prices = np.concatenate([history.points.prices, new["price"][sound]])
    if (places[1:] < places[:-1]).any():
        order = np.argsort(places, kind="stable")
        places, prices = places[order], prices[order]
    return History(Points(places, prices), n_ticks, recent.serial + 1)


def thinned(points: Points, most: int) -> Points:
    """The newest half as it is. Of the rest, the lowest and highest of spans that grow with age."""
    if len(points.places) <= most:
        return points
    places, prices = points
    n_old, n_spans = len(places) - most // 2, most // 4
    ages = np.log1p((places[-1] - places[:n_old]).astype(float))
    spans = ((ages[0] - ages) * ((n_spans - 1) / max(ages[0] - ages[-1], 1e-9))).astype(np.intp)
    starts = np.flatnonzero(np.diff(spans, prepend=-1))
    lengths, keep = np.diff(starts, append=n_old), np.arange(len(places)) >= n_old
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(
            prices[:n_old] == np.repeat(extreme.reduceat(prices[:n_old], starts), lengths)
        )
        keep[hits[np.searchsorted(hits, starts)]] = True
    return Points(places[keep], prices[keep])
