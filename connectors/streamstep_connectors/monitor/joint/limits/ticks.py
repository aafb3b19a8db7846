"""A tick as the limits see it, and the size of a usual change."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import cython
from cython.cimports.libc.math import INFINITY, fabs

if not cython.compiled:
    N_CHANGES = 16


class Tick:
    """`price` is as traded, and so `offset` higher than without the gaps of rolls.

    Its `clock` is the time by which windows move, which `is_sure` unless it may be wrong.
    """

    def set(
        self, number: int, time: int, price: float, offset: float, clock: int, is_sure: bool
    ) -> "Tick":
        """In place of `__init__`, which would take its numbers as Python objects."""
        self.number, self.time, self.price, self.offset = number, time, price, offset
        self.clock, self.is_sure = clock, is_sure
        return self

    def save(self) -> list[Any]:
        return [self.number, self.time, self.price, self.offset, self.clock, self.is_sure]

    @staticmethod
    def load(saved: list[Any]) -> "Tick":
        number, time, price, offset, clock, is_sure = saved
        return Tick().set(number, time, price, offset, clock, is_sure)

    def distance(self, other: "Tick") -> float:
        return float(fabs((other.price - self.price) - (other.offset - self.offset)))


class UsualChange:
    """The sizes of the latest changes from tick to tick, of `count` in all.

    The usual one is their upper quartile, which neither a few jumps nor many repeats decide.
    """

    if TYPE_CHECKING:
        ring: list[float]

    def __init__(self, sizes: Iterable[float]) -> None:
        self.count = 0
        for k in range(N_CHANGES):
            self.ring[k] = INFINITY
        for size in sizes:
            self.add(size)

    def save(self) -> list[float]:
        return [self.ring[k % N_CHANGES] for k in range(max(0, self.count - N_CHANGES), self.count)]

    def add(self, size: float) -> None:
        self.ring[self.count % N_CHANGES] = size
        self.count += 1

    def is_under(self, bound: float) -> bool:
        n_under = 0
        for k in range(N_CHANGES):
            n_under += self.ring[k] < bound
        return n_under > 3 * (min(self.count, N_CHANGES) - 1) // 4

    def size(self) -> float:
        size = 0.0
        for k in range(min(self.count, N_CHANGES)):
            if self.ring[k] > size and not self.is_under(self.ring[k]):
                size = self.ring[k]
        return size
