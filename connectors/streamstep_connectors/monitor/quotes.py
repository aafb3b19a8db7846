"""A symbol's latest prices as they were quoted, for the `price` and `decimals` of its alerts."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import cython
from cython.cimports.libc.math import NAN, isfinite

if not cython.compiled:
    KEPT = 8  # enough that they will hardly all end in a zero


class Quotes:
    """A price that repeats the one before it is kept once."""

    if TYPE_CHECKING:
        ring: list[float]

    def __init__(self, prices: Iterable[float] = ()) -> None:
        self.newest = 0
        for k in range(KEPT):
            self.ring[k] = NAN
        for price in prices:
            self.note(price)

    @property
    def prices(self) -> list[float]:
        """Oldest first."""
        ordered = [self.ring[(self.newest + 1 + k) % KEPT] for k in range(KEPT)]
        return [price for price in ordered if not math.isnan(price)]

    def note(self, price: float) -> None:
        if isfinite(price) and price != self.ring[self.newest]:
            self.newest = (self.newest + 1) % KEPT
            self.ring[self.newest] = price
