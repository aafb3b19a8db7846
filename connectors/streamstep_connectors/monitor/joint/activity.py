"""When the feed as a whole was active, from times that may come in any order."""

from bisect import bisect_left, bisect_right
from operator import itemgetter

MOST_SPANS = 4096  # the latest are kept


class Activity:
    """`spans` are the first and last times of runs of ticks that are at most `gap` apart.

    So a stretch of time that is longer than `gap` holds a tick exactly if it meets a span.
    """

    def __init__(self, gap: int) -> None:
        self.gap = gap
        self.spans: list[list[int]] = []

    def add(self, time: int) -> None:
        spans = self.spans
        if spans and spans[-1][0] <= time <= spans[-1][1] + self.gap:
            spans[-1][1] = max(spans[-1][1], time)
            return
        low = bisect_left(spans, time - self.gap, key=itemgetter(1))
        high = bisect_right(spans, time + self.gap, key=itemgetter(0))
        times = [time, *(end for span in spans[low:high] for end in span)]
        spans[low:high] = [[min(times), max(times)]]
        del spans[:-MOST_SPANS]

    def first_from(self, time: int) -> int | None:
        """The first moment, from this one on, at which the feed was active."""
        place = bisect_left(self.spans, time, key=itemgetter(1))
        return max(time, self.spans[place][0]) if place < len(self.spans) else None
