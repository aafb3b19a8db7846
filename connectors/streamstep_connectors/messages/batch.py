"""The internal form of ticks: many at a time, in columns."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.messages.instants import EARLIEST, LATEST, NO_TIME, from_datetime

if TYPE_CHECKING:
    from streamstep_connectors.messages.tick import Tick


def encode(symbols: Iterable[str]) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct symbols, and each one's place among them."""
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(symbol, len(places)) for symbol in symbols], np.int32)
    return list(places), codes


@dataclass(frozen=True, slots=True)
class TickBatch:
    """Tick i is of `symbols[codes[i]]`, at `times[i]` microseconds since 1970 in UTC.

    `symbols` are distinct. A missing price is NaN, and a missing time is the smallest int64.
    `offsets`, if any, are the seconds by which the source's clock was ahead of UTC.
    `contracts`, if any, are the names of the ticks' contracts, with "" where none is known.
    """

    symbols: list[str]
    codes: NDArray[np.int32]
    times: NDArray[np.int64]
    prices: NDArray[np.float64]
    offsets: NDArray[np.int32] | None = None
    contracts: NDArray[np.object_] | None = None

    @classmethod
    def from_ticks(cls, ticks: Iterable["Tick"]) -> Self:
        ticks = list(ticks)
        times = [NO_TIME if tick.time is None else from_datetime(tick.time) for tick in ticks]
        contracts = [tick.contract or "" for tick in ticks]
        return cls(
            *encode(tick.symbol for tick in ticks),
            np.array(times, np.int64),
            np.array([tick.price for tick in ticks], np.float64),
            contracts=np.array(contracts, object) if any(contracts) else None,
        )

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "TickBatch":
        offsets = None if self.offsets is None else self.offsets[rows]
        contracts = None if self.contracts is None else self.contracts[rows]
        return TickBatch(
            self.symbols, self.codes[rows], self.times[rows], self.prices[rows], offsets, contracts
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """Pickles from the first release have no `contracts`."""
            if name != "contracts":
                raise AttributeError(f"'TickBatch' object has no attribute {name!r}")


def checked(batch: TickBatch) -> TickBatch:
    """Validate and convert a batch, since compiled loops check no types, lengths or codes."""
    codes = np.ascontiguousarray(batch.codes, np.int32)
    times = np.ascontiguousarray(batch.times, np.int64)
    prices = np.ascontiguousarray(batch.prices, np.float64)
    contracts = None if batch.contracts is None else np.asarray(batch.contracts, object)
    if codes.ndim != 1 or not codes.shape == times.shape == prices.shape:
        raise ValueError("codes, times and prices must be one-dimensional, and equally long")
    if contracts is not None and contracts.shape != codes.shape:
        raise ValueError("contracts must have a name for each tick")
    if len(codes):
        if codes.min() < 0 or codes.max() >= len(batch.symbols):
            raise ValueError("a code is not an index into symbols")
        if times.max() > LATEST or (
            times.min() < EARLIEST > times[times != NO_TIME].min(initial=0)
        ):
            raise ValueError("times must be microseconds since 1970, within the years 1 to 9999")
    symbols = batch.symbols
    if len(set(symbols)) < len(symbols):  # two threads must not share a symbol
        symbols, places = encode(symbols)
        codes = places[codes]
    return TickBatch(symbols, codes, times, prices, None, contracts)


def join(batches: Sequence[TickBatch]) -> TickBatch:
    if not batches:
        return TickBatch.from_ticks([])
    symbols, places = encode(symbol for batch in batches for symbol in batch.symbols)
    starts = np.cumsum([0] + [len(batch.symbols) for batch in batches])
    offsets = [batch.offsets for batch in batches if batch.offsets is not None]
    contracts = None
    if any(batch.contracts is not None for batch in batches):
        contracts = np.concatenate([contracts_of(batch) for batch in batches])
    return TickBatch(
        symbols,
        np.concatenate(
            [places[at + batch.codes] for at, batch in zip(starts, batches, strict=False)]
        ),
        np.concatenate([batch.times for batch in batches]),
        np.concatenate([batch.prices for batch in batches]),
        np.concatenate(offsets) if len(offsets) == len(batches) else None,
        contracts,
    )


def contracts_of(batch: TickBatch) -> NDArray[np.object_]:
    return np.full(len(batch), "", object) if batch.contracts is None else batch.contracts


def rows_of(batch: TickBatch, symbols: Container[str]) -> NDArray[np.intp]:
    """Those that are ticks of these symbols."""
    if not symbols:
        return np.empty(0, np.intp)
    wanted = np.fromiter(map(symbols.__contains__, batch.symbols), bool, len(batch.symbols))
    return np.flatnonzero(wanted[batch.codes])


def rows_by_symbol(batch: TickBatch) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each symbol that has ticks, with their rows in order."""
    order = np.argsort(batch.codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(batch.codes[order])) + 1):
        if len(rows):
            yield batch.symbols[batch.codes[rows[0]]], rows


def roll_gaps(ticks: TickBatch) -> NDArray[np.float64]:
    """For one symbol's ticks, the running sum of the price jumps at contract rolls."""
    rolls, gaps = roll_rows(ticks), np.zeros(len(ticks))
    gaps[rolls] = ticks.prices[rolls] - ticks.prices[rolls - 1]
    return gaps.cumsum()


def roll_rows(ticks: TickBatch) -> NDArray[np.intp]:
    """Of one symbol's ticks, the first of each new contract."""
    named = np.flatnonzero(contracts_of(ticks) != "")
    names = contracts_of(ticks)[named]
    rows: NDArray[np.intp] = named[1:][names[1:] != names[:-1]]
    return rows
