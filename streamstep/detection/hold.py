"""Wild ticks, kept from the model until it is known whether the price stays there."""

from streamstep.detection.history import History

REVERTED = 0.45  # a tick is back when it is under this share of the nearest held tick's distance
STRAY = 3.0  # a held tick this many times farther out than their median is a spike among them


class Hold:
    """`count` ticks from `start` are held; all lie to one side of `base`."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.start = self.count = 0
        self.base = self.sign = self.least = 0.0

    def begin(self, t: int, base: float) -> None:
        self.start, self.count, self.base = t, 1, base
        self.sign = 1.0 if self.history.values[t & self.history.mask] > base else -1.0
        self.least = self.distance(t)

    def extends(self, x: float) -> bool:
        """Hold the next tick too, unless it has come back."""
        distance = self.sign * (x - self.base)
        if distance < REVERTED * self.least:
            return False
        self.least = min(distance, self.least)
        self.count += 1
        return True

    def tidy(self, stop: int) -> int:
        """Give each stray the value before it, and return how many there were."""
        limit = STRAY * self._median(stop)
        last = self.base + self.sign * self.least
        strays = 0
        for t in range(self.start, stop):
            if self.distance(t) > limit:
                self.history.values[t & self.history.mask] = last
                strays += self.history.counts(t)
            last = self.history.values[t & self.history.mask]
        return strays

    def distance(self, t: int) -> float:
        return self.sign * float(self.history.values[t & self.history.mask] - self.base)

    def _median(self, stop: int) -> float:
        median = self.least
        for t in range(self.start, stop):
            if self.history.counts(t) and self.distance(t) > median:
                nearer = 0
                for other in range(self.start, stop):
                    nearer += self.history.counts(other) and self.distance(other) < self.distance(t)
                if 2 * nearer <= self.count:
                    median = self.distance(t)
        return median
