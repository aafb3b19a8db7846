"""Ticks as they travel inside: many at a time, in columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.messages.instants import NO_TIME, from_datetime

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
    """

    symbols: list[str]
    codes: NDArray[np.int32]
    times: NDArray[np.int64]
    prices: NDArray[np.float64]
    offsets: NDArray[np.int32] | None = None

    @classmethod
    def from_ticks(cls, ticks: Iterable["Tick"]) -> Self:
        ticks = list(ticks)
        times = [NO_TIME if tick.time is None else from_datetime(tick.time) for tick in ticks]
        return cls(
            *encode(tick.symbol for tick in ticks),
            np.array(times, np.int64),
            np.array([tick.price for tick in ticks], np.float64),
        )

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "TickBatch":
        offsets = None if self.offsets is None else self.offsets[rows]
        return TickBatch(
            self.symbols, self.codes[rows], self.times[rows], self.prices[rows], offsets
        )


def join(batches: Sequence[TickBatch]) -> TickBatch:
    if not batches:
        return TickBatch.from_ticks([])
    symbols, places = encode(symbol for batch in batches for symbol in batch.symbols)
    starts = np.cumsum([0] + [len(batch.symbols) for batch in batches])
    offsets = [batch.offsets for batch in batches if batch.offsets is not None]
    return TickBatch(
        symbols,
        np.concatenate(
            [places[at + batch.codes] for at, batch in zip(starts, batches, strict=False)]
        ),
        np.concatenate([batch.times for batch in batches]),
        np.concatenate([batch.prices for batch in batches]),
        np.concatenate(offsets) if len(offsets) == len(batches) else None,
    )


def rows_by_symbol(batch: TickBatch) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Each symbol that has ticks, with their rows in order."""
    order = np.argsort(batch.codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(batch.codes[order])) + 1):
        if len(rows):
            yield batch.symbols[batch.codes[rows[0]]], rows
