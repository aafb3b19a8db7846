"""A tick as the limits see it, and the size of a usual change."""

from collections import deque
from typing import NamedTuple

N_CHANGES = 16


class Tick(NamedTuple):
    """`price` is as traded, and so `offset` higher than without the gaps of rolls.

    Its `clock` is the time by which windows move, which `is_sure` unless it may be wrong.
    """

    number: int
    time: int
    price: float
    offset: float
    clock: int
    is_sure: bool


class UsualChange(deque[float]):
    """The sizes of the latest changes from tick to tick."""

    def __init__(self, sizes: list[float]) -> None:
        super().__init__(sizes, N_CHANGES)

    def size(self) -> float:
        """Their upper quartile, which neither a few jumps nor many repeats decide."""
        return sorted(self)[3 * (len(self) - 1) // 4] if self else 0.0
