"""A first gauge of the noise, from the stream's first few moves."""

import cython
from cython.cimports.libc.math import fabs

if not cython.compiled:
    N_MOVES = 10  # few enough for short series; their median shrugs off two bad ticks

FLAT = 10  # equal values that make a constant start; each move seen doubles the number
MEDIAN_TO_DEVIATION = 1.48


class Warmup:
    def __init__(self) -> None:
        self.sizes = [0.0 for _ in range(N_MOVES)]  # of the moves, in order of size
        self.last = 0.0
        self.binary = True
        self.restart()

    def restart(self) -> None:
        self.n_moves = self.n_values = self.run = self.longest_run = 0

    def is_over(self) -> bool:
        return self.n_moves == N_MOVES

    def ends_flat(self, x: float) -> bool:
        """Whether this value leaves a stretch so flat that any lasting change is a break."""
        return x != self.last and self.run >= FLAT << self.n_moves

    def take(self, x: float) -> None:
        if self.n_values and x != self.last and self.n_moves < N_MOVES:
            place = self.n_moves
            while place and self.sizes[place - 1] > fabs(x - self.last):
                self.sizes[place] = self.sizes[place - 1]
                place -= 1
            self.sizes[place] = fabs(x - self.last)
            self.n_moves += 1
            self.run = 0
        self.run += 1
        self.longest_run = max(self.run, self.longest_run)
        self.n_values += 1
        self.binary &= x == 0 or x == 1
        self.last = x

    def activity(self) -> float:
        """The share of ticks that moved, leaving out what may have been a closed market."""
        ticks = self.n_values - (1 if self.binary else self.longest_run)
        return N_MOVES / max(ticks, N_MOVES)

    def variance(self) -> float:
        """The variance of the change from one tick to the next."""
        median = (self.sizes[N_MOVES // 2 - 1] + self.sizes[N_MOVES // 2]) / 2
        deviation = 1.0 if self.binary else MEDIAN_TO_DEVIATION * median
        return deviation * deviation * self.activity()
