"""Each symbol's count, last price and thinned history, for the page.

One thread adds ticks, and others read without a lock: what they read is never changed in place,
but for the end of a `RecentTicks`, which they do not look beyond.
"""

import itertools
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep.detection import access
from streamstep_connectors.messages.batch import TickBatch, rows_by_symbol, rows_of
from streamstep_connectors.messages.instants import DAY, NO_TIME
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.track import Track
from streamstep_connectors.watch.points import Points, bad_ticks, load_points, thinned

ALL_POINTS = 1_000_000  # of all symbols' histories together; 24 bytes each
FEWEST_POINTS, MOST_POINTS = 200, 50_000  # of one symbol
MOST_BAD = 50  # of one symbol's bad ticks, the latest are marked
# Ticks between checkpoints. A block this large is taken from the system only as it is filled, and
# is given back at once, where a smaller one would stay in the allocator's heap.
RECENT_CAPACITY = 2_000_000
_ROW = np.dtype([("number", np.int32), ("time", np.int64), ("price", np.float64)])


class History(NamedTuple):
    """A symbol's first `n_ticks`, thinned. It covers every `RecentTicks` below this `serial`."""

    points: Points = Points()
    bad: Points = Points()
    n_ticks: int = 0
    serial: int = 0


class Close(NamedTuple):
    """The last price before a day in UTC, or else that day's first; and the index of its tick."""

    day: int = NO_TIME
    price: float = 0.0
    tick: int = 0


NO_CLOSE = Close()


@dataclass(slots=True)
class Symbol:
    """`time` and `price` are its newest tick's.

    `earlier` is the previous `close`, restored if a wrong time began a new day. `cycle` is the
    seasonal part of the price, which the detector's levels leave out. `unconfirmed` is the level
    before a jump that is not yet confirmed, if there is one.
    """

    number: int
    n_ticks: int = 0
    time: int = NO_TIME
    price: float = 0.0
    close: Close = NO_CLOSE
    earlier: Close = NO_CLOSE
    cycle: float = 0.0
    unconfirmed: float | None = None
    history: History = field(default_factory=History)

    def take(self, ticks: TickBatch, present: int) -> None:
        """Its own ticks. One that is late, or lies beyond its `present` time, is not the newest."""
        times, prices, first = ticks.times, ticks.prices, self.n_ticks
        self.n_ticks += len(ticks)
        since = self.time if self.time <= present else NO_TIME
        sound = np.isfinite(prices) & ((times == NO_TIME) | ((since <= times) & (times <= present)))
        if not len(rows := np.flatnonzero(sound)):
            return
        filled = np.where(
            times == NO_TIME, np.maximum.accumulate(times * sound + NO_TIME * ~sound), times
        )
        rows = rows[np.argsort(filled[rows], kind="stable")]
        time = int(filled[rows[-1]])
        if time != NO_TIME and (day := time // DAY) != self.close.day:
            before = rows[filled[rows] < day * DAY]
            row = before[-1] if len(before) else rows[0]
            close = Close(day, float(prices[row]), first + int(row))
            if not len(before) and since != NO_TIME:
                close = Close(day, self.price, first - 1)
            self.close, self.earlier = (
                self.earlier if self.earlier.day == day else close,
                self.close,
            )
        self.time, self.price = self.time if time == NO_TIME else time, float(prices[rows[-1]])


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
        self._ticked: set[str] = set()
        self._numbers = itertools.count()
        self._recents: tuple[RecentTicks, ...] = (RecentTicks(0),)

    @property
    def n_recent(self) -> int:
        return len(self._recents[-1].rows)

    def add(self, ticks: TickBatch, tracks: Mapping[str, Track]) -> None:
        """Call it after the detectors have had these ticks: `tracks` says which times are valid."""
        counts = np.bincount(ticks.codes, minlength=len(ticks.symbols))
        codes, lasts = np.flatnonzero(counts), np.zeros(len(counts), np.intp)
        np.maximum.at(lasts, ticks.codes, np.arange(len(ticks)))
        names = [ticks.symbols[code] for code in codes.tolist()]
        symbols = [self.symbols.get(name) or self.symbol(name) for name in names]
        numbers = np.zeros(len(counts), np.int32)
        numbers[codes] = [symbol.number for symbol in symbols]
        self._recents[-1].add(numbers[ticks.codes], ticks)
        newest = np.full(len(counts), NO_TIME)
        np.maximum.at(newest, ticks.codes, ticks.times)
        times, prices = ticks.times[lasts[codes]], ticks.prices[lasts[codes]]
        is_newest = (times == newest[codes]) & np.isfinite(prices)
        days = np.where(times == NO_TIME, NO_TIME, times // DAY)
        columns = (each.tolist() for each in (counts[codes], times, prices, days, is_newest))
        unusual = {}  # `Symbol.take` would serve for all, but is far slower
        for name, symbol, count, time, price, day, is_last in zip(
            names, symbols, *columns, strict=True
        ):
            if is_last and day == symbol.close.day and symbol.time <= time:
                symbol.n_ticks, symbol.time, symbol.price = symbol.n_ticks + count, time, price
            else:
                unusual[name] = tracks[name].latest if name in tracks else time
        rest = ticks[rows_of(ticks, unusual)]
        for name, rows in rows_by_symbol(rest):
            self.symbols[name].take(rest[rows], unusual[name])
        self._ticked.update(names)

    def look_at(self, tracks: Mapping[str, Track]) -> None:
        """Note what the detectors know of the symbols that have ticked since the last look."""
        for name in self._ticked & tracks.keys():
            symbol, track = self.symbol(name), tracks[name]
            move = access.unconfirmed_move(track.detector)
            symbol.cycle = access.cycle_of(track.detector)
            symbol.unconfirmed = move and move[0] + (track.rolls.offset if track.rolls else 0.0)
        self._ticked.clear()

    def symbol(self, name: str) -> Symbol:
        return self.symbols.get(name) or self.symbols.setdefault(name, Symbol(next(self._numbers)))

    def points(self, symbols: list[Symbol]) -> list[Points]:
        """All that is kept of each, in order, without its bad ticks."""
        return [history.points for history in self.histories(symbols)]

    def histories(self, symbols: list[Symbol]) -> list[History]:
        recents = self._recents  # before the histories, so that nothing falls between the two
        found = [symbol.history for symbol in symbols]
        for recent in recents:
            places = recent.by_number([symbol.number for symbol in symbols])
            for k, symbol in enumerate(symbols):
                if symbol.number in places and found[k].serial <= recent.serial:
                    found[k] = _extended(symbol, found[k], recent, places[symbol.number])
        return found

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
        as_now = [
            (name, each, (each.time, each.price), (each.close, each.earlier))
            for name, each in self.symbols.items()
        ]
        most = min(max(ALL_POINTS // max(len(as_now), 1), FEWEST_POINTS), MOST_POINTS)

        def save() -> Iterator[tuple[str, bytes]]:
            places = closed.by_number()
            for name, symbol, last, closes in as_now:
                history = symbol.history
                if symbol.number in places:
                    history = _extended(symbol, history, closed, places[symbol.number])
                elif 0 < len(history.points.prices) <= most:
                    continue
                symbol.history = history = history._replace(points=thinned(history.points, most))
                saved: dict[str, object] = {"last": [history.n_ticks, *last], "closes": closes}
                saved |= {"points": history.points.save(), "bad": history.bad.save()}
                yield name, state.pack(b"SSPR", saved)
            self._recents = self._recents[1:]

        return save()

    def load(self, name: str, data: bytes) -> None:
        saved, symbol = state.unpack(b"SSPR", data), self.symbol(name)
        symbol.n_ticks, symbol.time, symbol.price = saved["last"]
        if "closes" in saved:  # from format version 3
            symbol.close, symbol.earlier = map(Close._make, saved["closes"])
        bad = load_points(saved["bad"], 0) if "bad" in saved else Points()
        symbol.history = History(load_points(saved["points"], symbol.n_ticks), bad, symbol.n_ticks)
        self._ticked.add(name)


def _extended(
    symbol: Symbol, history: History, recent: RecentTicks, rows: NDArray[np.intp]
) -> History:
    new, n_ticks = recent.rows[rows], history.n_ticks + len(rows)
    indices = np.arange(history.n_ticks, n_ticks)
    places = indices if symbol.time == NO_TIME else new["time"]
    sound = (places != NO_TIME) & np.isfinite(new["price"])
    points, bad = history.points.then(Points(places, new["price"], indices).at(sound)), history.bad
    if len(found := bad_ticks(points.prices, len(rows))):
        bad = bad.then(points.at(found)).at(slice(-MOST_BAD, None))
        points = points.at(np.delete(np.arange(len(points.places)), found))
    return History(points, bad, n_ticks, recent.serial + 1)
