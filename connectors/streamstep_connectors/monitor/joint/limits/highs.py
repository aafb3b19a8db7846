"""The highest price of a sliding window, at a constant cost a tick."""

from collections import deque
from typing import Any, NamedTuple

MOST_KEPT = 20_000  # points; with more, every second one is forgotten


class Point(NamedTuple):
    """A tick, whose price is without the gaps of rolls.

    A price stands until the next tick, which came at `until`: an index or a time, as the window is.
    """

    price: float
    number: int
    time: int
    until: int


class Highs:
    """The points that may yet be the highest: each is newer and lower than the one before it.

    With a `sign` of -1, it has the lows.
    """

    def __init__(self, sign: int, saved: list[Any]) -> None:
        self.sign, self.points = sign, deque(Point(*point) for point in saved)

    def add(self, point: Point) -> None:
        points, sign = self.points, self.sign
        while points and sign * points[-1].price <= sign * point.price:
            points.pop()
        points.append(point)
        if len(points) > MOST_KEPT:
            self.points = deque(list(points)[::2])

    def highest(self, start: float, for_good: bool) -> Point | None:
        """Of those that stood after `start`. Unless that is `for_good`, the older ones are kept."""
        points = self.points
        while for_good and points and points[0].until <= start:
            points.popleft()
        for point in points:
            if point.until > start:
                return point
        return None

    def go_back_to(self, time: int) -> None:
        """The later times were wrong."""
        self.points = deque(p._replace(until=min(p.until, time)) for p in self.points)
