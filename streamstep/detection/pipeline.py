"""The way of a tick: past the warm-up and the hold, to the noise model, scan and judge."""

import cython
from cython.cimports.libc.math import INFINITY, fabs

from streamstep import series
from streamstep.detection.history import History
from streamstep.detection.hold import Hold
from streamstep.detection.judge import Judge
from streamstep.detection.moves import Moves
from streamstep.detection.noise import NoiseModel
from streamstep.detection.scan import Scan
from streamstep.detection.warmup import Warmup
from streamstep.series import Floats

if not cython.compiled:
    from streamstep.detection.run import LONGEST_RUN

LARGEST = series.LARGEST
LARGEST_ERROR = 1e12  # keeps the sums of errors finite
REVIEW_EVERY = 16  # ticks between reviews of the model and the bars,
YOUNG = 64.0  # once the model is this old; until then, every tick
PENDING_LEEWAY = 2.0  # a tick that bears out a pending atom is wild only this much farther out
TIGHT = 1.25  # ticks after a flat stretch are a new level if their distances are within this ratio


class Pipeline:
    """When `step` returns True, `moves` describes the break."""

    def __init__(self, window: int, white: bool, patience: int) -> None:
        self.history = History(window)
        self.warmup = Warmup()
        self.hold = Hold(self.history)
        self.noise = NoiseModel(self.history, white)
        self.run = self.noise.run
        self.scan = Scan(self.history)
        self.judge = Judge(self.noise, self.scan, patience)
        self.moves = Moves(self.judge)
        self.patience = patience
        self.n_missing = self.n_spikes = self.until_review = 0
        self.warm = self.broke = False

    def feed(self, values: Floats, start: int, stop: int) -> int:
        """Take values[start:stop] until one confirms a break. Returns its place, or else `stop`."""
        while start < stop:
            self.broke = False
            taken = self._take_run(values, start, stop)
            if not taken:
                self.step(values[start])
            start += max(taken, 1)
            if self.broke:
                return start - 1
        return stop

    def step(self, x: float) -> bool:
        t = self.history.n_ticks
        self.history.n_ticks += 1
        self.broke = False
        if not fabs(x) <= LARGEST:
            self._skip(t)
            return False
        self.history.values[t & self.history.mask] = x
        self.history.errors[t & self.history.mask] = 0.0
        if self.warm:
            self._take(t)
        else:
            self._warm_up(t)
        return self.broke

    def is_wary(self) -> bool:
        """Whether a break may be on its way."""
        if self.hold.count and self.hold.sign != -self.moves.wanted_sign:
            return not self.broke
        return not self.broke and self.scan.is_near(self.moves.wanted_sign)

    def _skip(self, t: int) -> None:
        self.n_missing += 1
        self.history.blank(t, self.history.values[(t - 1) & self.history.mask])
        if self.hold.count and t - self.hold.start >= self.history.window // 2:
            self._drop_held(t + 1)

    def _take(self, t: int) -> None:
        x = self.history.values[t & self.history.mask]
        if self.hold.count and not self.hold.extends(x):
            self._drop_held(t)
        if not self.hold.count:
            self.run.values[0] = x
            if not self.noise.admit(1) and not self.scan.pending:
                self.history.blank(t, x)
                return
            if self._learn(t, 1):
                self._decide(t)
                return
            self.hold.begin(t, self.noise.level())
        if self.hold.count > self.patience:
            self._release(t)

    def _take_run(self, values: Floats, start: int, stop: int) -> int:
        """Take as many ticks as need no special care, as `step` would. Returns how many."""
        t = self.history.n_ticks
        if not self.warm or self.hold.count or self.scan.pending or t < self.moves.watch_until:
            return 0
        n = min(stop - start, min(self.until_review, LONGEST_RUN))
        for i in range(n):
            self.run.values[i] = values[start + i]
        n = self._learn(t, self.noise.admit(n))
        if n:
            self.until_review -= n - 1
            self._decide(t + n - 1)
        return n

    def _learn(self, t: int, n: int) -> int:
        """Learn the run from tick t on: until before a wild tick, or until an atom may be due."""
        low, high, doubted = (
            -self.scan.bars.heights[1],
            self.scan.bars.heights[0],
            self.scan.pending,
        )
        if doubted:
            low *= PENDING_LEEWAY if self.scan.sign < 0 else 1.0
            high *= PENDING_LEEWAY if self.scan.sign > 0 else 1.0
        measured = self.noise.measure(n, low, high, doubted)
        if not measured:
            return 0
        n = self.scan.advance(self.run, measured)
        if n < measured:
            self.noise.scale.undo()
            self.noise.measure(n, low, high, doubted)
        self.noise.learn(t, n, doubted)
        self.history.n_ticks = max(t + n, self.history.n_ticks)
        if self.scan.over:
            self.scan.pursue(t + n - 1)
        return n

    def _learn_held(self, t: int, doubted: bool) -> None:
        self.run.values[0] = self.history.values[t & self.history.mask]
        self.noise.measure(1, -INFINITY, INFINITY, doubted)
        self.run.errors[0] = max(-LARGEST_ERROR, min(self.run.errors[0], LARGEST_ERROR))
        self.run.calm_errors[0] = max(-LARGEST_ERROR, min(self.run.calm_errors[0], LARGEST_ERROR))
        self.scan.advance(self.run, 1)
        self.noise.learn(t, 1, doubted)
        self.scan.pursue(t)

    def _decide(self, t: int) -> None:
        if self.scan.pending and self.judge.upholds(t):
            self.broke |= self.moves.take(t)
        elif t < self.moves.watch_until:
            self.broke |= self.moves.reach(self.noise.level())
        self.until_review = max(self.until_review - 1, 0)
        if self.until_review == 0 and not self.scan.pending:
            self.until_review = 1 if self.noise.age < YOUNG else REVIEW_EVERY
            self.noise.review(t)
            self.scan.review(self.noise)

    def _release(self, t: int) -> None:
        """The price has stayed out: let the held ticks through."""
        self.n_spikes += self.hold.tidy(t + 1)
        self.hold.count = 0
        steady = not self.noise.trackers.wanders()
        for held in range(self.hold.start, t + 1):
            if self.history.counts(held):
                self._learn_held(held, self.scan.pending or steady)
        self._decide(t)
        if steady and self.moves.stop != t + 1:  # not a new level, so perhaps louder noise
            self.noise.learn_spike(self.hold.base + self.hold.sign * self.hold.least)

    def _drop_held(self, stop: int) -> None:
        """The price has come back: the held ticks were spikes."""
        self.n_spikes += self.hold.count
        if self.warm:
            self.noise.learn_spike(self.hold.base + self.hold.sign * self.hold.least)
            self.noise.trackers.skip(self.hold.count)
            for t in range(self.hold.start, stop):
                self.history.blank(t, self.hold.base)
        self.hold.count = 0

    def _warm_up(self, t: int) -> None:
        x = self.history.values[t & self.history.mask]
        if self.n_missing == t:
            self.moves.first_tick = t
        if self.hold.count and not self.hold.extends(x):
            self._drop_held(t)
        if not self.hold.count and self.warmup.ends_flat(x):
            self.hold.begin(t, self.warmup.last)
        self.warmup.take(x)
        if self.hold.count > self.patience:
            self._leave_flat(t)
        if self.warmup.is_over() and not self.hold.count:
            self._replay(t)

    def _leave_flat(self, t: int) -> None:
        """With no noise to go by, ticks that agree on a new level are a break."""
        self.hold.count = 0
        for held in range(self.hold.start, t + 1):
            if self.hold.distance(held) > TIGHT * self.hold.least:
                return
        self.moves.begin(self.hold.start, self.hold.base, self.hold.sign, INFINITY)
        self.moves.stop = t + 1
        self.broke = self.moves.reach(self.history.mean(self.hold.start, t + 1, t + 1))
        self.scan.origin = self.judge.level_start = self.hold.start
        self.warmup.restart()
        for held in range(self.hold.start, t + 1):
            if self.history.counts(held):
                self.warmup.take(self.history.values[held & self.history.mask])

    def _replay(self, t: int) -> None:
        """Start the model, and put the warm-up's ticks through it."""
        first = max(self.scan.origin, self.history.oldest() + 1 if t >= self.history.window else 0)
        while first < t and not self.history.counts(first):
            first += 1
        level = self.history.values[first & self.history.mask]
        self.noise.start(level, self.warmup.variance(), self.warmup.activity(), self.warmup.binary)
        self.noise.tails.cursor = first + 1
        self.noise.review(first)
        self.scan.review(self.noise)
        self.scan.restart(first + 1)
        self.warm = True
        spikes_so_far, self.n_spikes = self.n_spikes, 0
        for old in range(first + 1, t + 1):
            if self.history.counts(old):
                self._take(old)
        self.n_spikes = max(self.n_spikes, spikes_so_far)
