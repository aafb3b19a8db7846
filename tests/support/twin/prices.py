"""The ticks that have been judged."""

from statistics import fmean

from streamstep import pursuit


class Prices(list):
    """A tick that was set aside is None."""

    def __init__(self, window):
        super().__init__()
        self.window, self.first = window, 0

    def skip(self):
        self.first += self.first == len(self)
        self.append(None)

    def oldest(self):
        return max(self.first, len(self) - self.window)

    def present(self, start, stop):
        return [t for t in range(max(start, self.oldest()), stop) if self[t] is not None]

    def at(self, t):
        return next(self[k] for k in range(t, -1, -1) if self[k] is not None)

    def mean(self, start, stop, most):
        """Of the last `most` prices in the range, or else the one that stood at its end."""
        ticks = self.present(start if most > 1 else stop - 1, stop)[-most:]
        last = self.at(stop - 1 if stop > self.oldest() else len(self) - 1)
        return last + fmean([self[t] - last for t in ticks] or [0])

    def steps(self, start, stop, variance):
        ticks = self.present(start, stop)
        fit = pursuit([self[t] for t in ticks], variance=variance)
        edges = [0, *fit.breaks] if ticks else []
        return [(ticks[edge], level) for edge, level in zip(edges, fit.levels, strict=True)]
