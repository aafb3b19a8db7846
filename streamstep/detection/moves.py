"""One move gives one break: this joins the pieces of a move, and says when to tell of it."""

from cython.cimports.libc.math import fabs

from streamstep.detection.judge import Judge

PAUSE = 3  # ticks; a piece that starts within these goes on from the last
UNBROKEN = 0.4  # so does a later one, if the atom back to the last has this share of its energy
DWARFS = 4.0  # but not one that is this many times the whole move so far
# A move is an event if it comes this many ticks after the last, or has this score, or leaves a
# steady level within this many ticks. Otherwise it may be a heavy tail or a trend, to be learnt.
LONE, UNMISTAKABLE, SUDDEN = 128, 2.0, 8.0
LEAST_WATCH = 20  # ticks for which a move under `min_change` may still grow into a break
OPENING = 3  # a move from the stream's first ticks left no level
LARGEST_SCORE = 1e6


class Moves:
    """The latest move runs from `start` to `stop`; it has been `told` or may still be."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.history = self.judge.history
        self.noise = self.judge.noise
        self.scan = self.judge.scan
        self.least_change = self.least_share = self.wanted_sign = 0.0
        self.first_tick = self.start = self.stop = self.watch_until = 0
        self.sign = self.before = self.after = self.score = 0.0
        self.slide = self.told = False

    def take(self, t: int) -> bool:
        """Take an upheld piece, and start afresh from its level. True if it makes a break."""
        if self._continues(t):
            self.slide = True
        else:
            sudden = self.judge.length < SUDDEN and not self.noise.trackers.wanders()
            if sudden:
                self.noise.trackers.pardon(self.scan.bars.threshold)
            lone = self.sign == 0 or self.judge.start - self.stop > LONE
            if sudden or lone or self.scan.score >= UNMISTAKABLE:
                self.history.set_aside(self.judge.start, t + 1)
            self.begin(self.judge.start, self.judge.before, self.scan.sign, self.scan.score)
            self.slide = self.judge.slide
            self.told = self.judge.start < self.first_tick + OPENING
        self.stop = t + 1
        self.watch_until = self.stop + max(2 * (self.stop - self.judge.start), LEAST_WATCH)
        self.judge.level_start = t if self.judge.slide else self.judge.start
        # The ticks were picked for being extreme, so they count as half as many.
        count = min(self.judge.length, self.noise.trackers.memory()) / 2
        self.noise.trackers.restart(self.judge.after, max(1.0, count))
        self.scan.restart(t + 1)
        return self.reach(self.judge.after)

    def begin(self, start: int, before: float, sign: float, score: float) -> None:
        self.start, self.before, self.sign = start, before, sign
        self.score = min(score, LARGEST_SCORE)
        self.slide = self.told = False

    def reach(self, level: float) -> bool:
        """The move has got to this level. True if that makes it a break, which happens once."""
        self.after = level
        if self.told or self.sign == -self.wanted_sign:
            self.watch_until = 0
            return False
        least = max(self.least_change, self.least_share * fabs(self.before))
        self.told = self.sign * (level - self.before) >= least
        if self.told:
            self.watch_until = 0
        return self.told

    def _continues(self, t: int) -> bool:
        if self.scan.sign != self.sign:
            return False
        if fabs(self.judge.after - self.judge.before) > DWARFS * fabs(self.after - self.before):
            return False
        pause = self.judge.start - self.stop
        if pause < PAUSE:
            return True
        if self.noise.white or pause > 2 * (self.stop - self.start):
            return False
        total = length = 0.0
        for i in range(max(self.stop, self.history.oldest()), t + 1):
            if self.history.counts(i):
                total += self.sign * self.history.errors[i & self.history.mask]
                length += 1
        return total > 0 and total * total > UNBROKEN * self.scan.energy * length
