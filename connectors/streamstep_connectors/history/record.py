"""A history of ticks, and all that some rules find in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.batch import TickBatch, join, roll_gaps, rows_by_symbol
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor.book import Book


class Series(NamedTuple):
    """One symbol's prices as traded. `gaps` sums the price jumps at contract rolls up to each."""

    times: NDArray[np.int64]
    prices: NDArray[np.float64]
    gaps: NDArray[np.float64]


@dataclass
class Record:
    """The result of running `rules` over `ticks`. `alerts` always include follow-ups."""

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
