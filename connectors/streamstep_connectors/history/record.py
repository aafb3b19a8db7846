"""A history of ticks, and all that some rules find in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch, join, roll_gaps, rows_by_symbol
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.service.errors import StreamstepError


class Series(NamedTuple):
    """One symbol's prices as traded, and how much of each is the gaps of the rolls before it."""

    times: NDArray[np.int64]
    prices: NDArray[np.float64]
    gaps: NDArray[np.float64]


@dataclass
class Record:
    """`alerts` have their follow-ups, whatever the rules say."""

    ticks: TickBatch
    rules: Rules

    def __post_init__(self) -> None:
        self._made: list[TickBatch] = []
        self.book = Book(self.rules)
        self.book.listener, self.book.index_ranges = self._made.append, {}
        if self.rules.monitor.warm_up_until == "now":  # which would mute the whole history
            self.book.warm_until = NO_TIME
        self.alerts = self.book.process(self.ticks, None, follow_ups=True)
        self.alerts += self.book.finish(follow_ups=True)

    @cached_property
    def series(self) -> dict[str, Series]:
        """Of the symbols and the spreads, without the missing ticks."""
        ticks, found = join([self.ticks, *self._made]), {}
        ticks = ticks[np.isfinite(ticks.prices)]
        for symbol, rows in rows_by_symbol(ticks):
            own = ticks[rows]
            found[symbol] = Series(own.times, own.prices, roll_gaps(own))
        return found


def merged(files: Sequence[TickBatch], purpose: str) -> TickBatch:
    """In order of time. Where files have a symbol at the same time, the first of them counts."""
    ticks = join(files)
    if not len(ticks):
        raise StreamstepError("there are no ticks")
    if ticks.times.min() == NO_TIME:
        raise StreamstepError(f"{purpose} needs times, and the file has none; see --time-column")
    if len(files) > 1:
        order = np.lexsort((ticks.times, ticks.codes))
        origins = np.repeat(np.arange(len(files)), [len(file) for file in files])[order]
        is_new = np.append(
            True, (np.diff(ticks.times[order]) != 0) | (np.diff(ticks.codes[order]) != 0)
        )
        ticks = ticks[np.sort(order[origins == origins[is_new][is_new.cumsum() - 1]])]
    return ticks[np.argsort(ticks.times, kind="stable")]
