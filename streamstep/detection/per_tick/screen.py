"""The screen, the first stage: it sets aside missing ticks, stale repeats and spikes."""

from typing import Any

import cython

from streamstep import series
from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import THIRD

LARGEST = series.LARGEST
# A run of repeated prices that is less likely than this is a closed market or a frozen feed.
RARE = 0.01
ACTIVITY_MEMORY = 1000.0  # ticks


@cython.no_gc
@cython.cclass
class Screen(Saved):
    """An outlier is held back, with those after it, until it is known whether the price stays.

    The held ticks are the first `count` of `indices`, `values` and `scales`, their scale by the
    clock. All lie on the side `sign` of the level `base`, and none is nearer to it than `nearest`.
    `activity` is the share of ticks that differ from the one before. A `binary` stream has had
    only 0 and 1, like a classifier's errors.
    """

    SAVED = (
        *("n_missing", "n_spikes", "binary", "activity", "last", "run_chance", "ticks", "changes"),
        *("held", "base", "sign", "nearest", "drift", "wait"),
    )

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self.storage = bytearray(3 * 8 * (patience + 1))  # far smaller than three numpy arrays
        self.values = cython.cast(cython.p_double, cython.cast(cython.p_char, self.storage))
        self.scales = cython.address(self.values[patience + 1])
        self.indices = cython.cast(cython.p_longlong, cython.address(self.scales[patience + 1]))
        self.n_missing = self.n_spikes = self.count = self.wait = 0
        self.base = self.sign = self.nearest = self.drift = 0.0
        self.binary = True
        self.start(0.0, 1.0)

    @property
    def held(self) -> list[Any]:
        """The index, the value and the scale of each held tick."""
        return [[self.indices[k], self.values[k], self.scales[k]] for k in range(self.count)]

    @held.setter
    def held(self, ticks: list[Any]) -> None:
        require(len(ticks) <= self.patience, "more ticks are held than the patience allows")
        self.count = len(ticks)
        for k in range(self.count):
            index, value, scale = ticks[k]
            require(scale > 0, "a held tick's scale is out of range")
            self.indices[k], self.values[k], self.scales[k] = index, value, scale

    def loaded(self) -> None:
        counted = 1 / ACTIVITY_MEMORY <= self.activity <= 1 and 0 <= self.changes <= self.ticks
        require(counted, "the share of ticks that move is out of range")
        prices = [
            self.base / 2,
            self.sign * self.nearest / 4,
            *(price for _, price, _ in self.held),
        ]
        require(-LARGEST <= min(prices) <= max(prices) <= LARGEST, "a held price is out of range")
        require(self.count <= self.wait <= self.patience, "the held ticks are overdue")
        require_ticks(self.n_missing, self.n_spikes)

    def start(self, last: float, activity: float) -> None:
        """Begin from the warm-up's estimate of the activity."""
        self.activity, self.last = max(activity, 1 / ACTIVITY_MEMORY), last
        self.run_chance = 1.0  # of the present run of repeats
        self.ticks = self.changes = 0.0  # since the last recalibration

    def count_missing(self) -> None:
        self.n_missing += 1

    def check_binary(self, x: float) -> None:
        self.binary = self.binary and (x == 0 or x == 1)

    def is_stale(self, x: float) -> bool:
        return self.run_chance < RARE and x == self.last and not self.binary

    def admit(self, x: float) -> None:
        """Count a tick that goes on to the noise model."""
        changed = x != self.last
        self.run_chance = max(changed, self.run_chance * (1 - self.activity))
        self.last = x
        self.ticks += 1
        self.changes += changed

    def recalibrate(self, age: float) -> None:
        memory = max(min(age, ACTIVITY_MEMORY), self.ticks)
        surplus = self.changes - self.activity * self.ticks
        self.activity = max(self.activity + surplus / memory, 1 / ACTIVITY_MEMORY)
        self.ticks = self.changes = 0.0

    def hold(self, t: int, x: float, scale: float, base: float, drift: float, wait: int) -> None:
        """Hold a tick for `wait` more. It has left the level `base`, which may `drift` on."""
        self.wait = wait
        self.indices[0], self.values[0], self.scales[0], self.count = t, x, scale, 1
        self.base, self.drift, self.sign = base, drift, 1.0 if x > base else -1.0
        self.nearest = self.distance(0)

    def hold_next(self, t: int, x: float, scale: float) -> bool:
        """Hold this tick too, unless it has come back."""
        distance = self.sign * (x - self._base_at(t))
        if distance < THIRD * self.nearest:
            return False
        self.indices[self.count], self.values[self.count], self.scales[self.count] = t, x, scale
        self.count += 1
        self.nearest = min(distance, self.nearest)
        return True

    def drop(self) -> None:
        """The price has come back, so the held ticks were spikes."""
        self.n_spikes += self.count
        self.count = 0

    def release(self, least_jump: float) -> int:
        """The price has stayed out. Returns how many of `values` may now go on.

        Any spike among them is replaced by the price before it. `least_jump` is an outlier's size.
        """
        median, last = self._median(), self.base + self.sign * self.nearest
        for k in range(self.count):
            if median < THIRD * self.distance(k) or self._sticks_out(k, least_jump):
                self.values[k] = last
                self.n_spikes += 1
            last = self.values[k]
        count, self.count = self.count, 0
        return count

    def distance(self, k: int) -> float:
        return self.sign * float(self.values[k] - self._base_at(self.indices[k]))

    def _base_at(self, t: int) -> float:
        return float(self.base + self.drift * (t - self.indices[0]))

    def _sticks_out(self, k: int, least_jump: float) -> bool:
        """Whether a held tick is twice `least_jump` beyond its two neighbours, which agree."""
        if self.count < 3:
            return False
        middle = min(max(k, 1), self.count - 2)
        one = self.distance(middle if k < middle else middle - 1)
        other = self.distance(middle if k > middle else middle + 1)
        # With less of a margin, noise would make a spike of a tick in a steep slide.
        return (self.distance(k) - max(one, other)) / 2 > least_jump >= 2 * abs(one - other)

    def _median(self) -> float:
        median = self.nearest
        for k in range(self.count):
            nearer = 0
            for other in range(self.count):
                nearer += self.distance(other) < self.distance(k)
            if 2 * nearer <= self.count:
                median = max(median, self.distance(k))
        return median
