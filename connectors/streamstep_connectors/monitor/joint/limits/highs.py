"""The highest price of a sliding window, at a constant cost a tick."""

from typing import Any

MOST_KEPT = 20_000  # points; with more, every second one is forgotten


class Point:
    """A tick, whose price is without the gaps of rolls.

    A price stands until the next tick, which came at `until`: an index or a time, as the window is.
    """

    def set(self, price: float, number: int, time: int, until: int) -> "Point":
        """In place of `__init__`, which would take its numbers as Python objects."""
        self.price, self.number, self.time, self.until = price, number, time, until
        return self


class Highs:
    """The points that may yet be the highest: each is newer and lower than the one before it.

    They are `points[first:]`. With a `sign` of -1, it has the lows.
    """

    def __init__(self, sign: int, saved: list[Any]) -> None:
        self.sign, self.first = sign, 0
        self.points = [Point().set(price, n, time, until) for price, n, time, until in saved]

    def save(self) -> list[Any]:
        return [[p.price, p.number, p.time, p.until] for p in self.points[self.first :]]

    def clear(self) -> None:
        self.points, self.first = [], 0

    def add(self, point: Point) -> None:
        while len(self.points) > self.first:
            last = self.points[len(self.points) - 1]
            if self.sign * last.price > self.sign * point.price:
                break
            self.points.pop()
        self.points.append(point)
        if len(self.points) - self.first > MOST_KEPT:
            self.points, self.first = self.points[self.first :: 2], 0
        elif 2 * self.first > len(self.points):
            self.points, self.first = self.points[self.first :], 0

    def highest(self, start: int, for_good: bool) -> Point | None:
        """Of those that stood after `start`. Unless that is `for_good`, the older ones are kept."""
        for k in range(self.first, len(self.points)):
            point = self.points[k]
            if point.until > start:
                return point
            self.first += for_good
        return None

    def go_back_to(self, time: int) -> None:
        """The later times were wrong."""
        for point in self.points:
            point.until = min(point.until, time)
