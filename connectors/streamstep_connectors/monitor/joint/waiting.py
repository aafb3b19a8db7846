"""One symbol's ticks, while they wait to be joined with other symbols' by time."""

from array import array
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

from streamstep.detection.per_tick import CORRECTION, SOUND, TimeCheck
from streamstep_connectors.messages.batch import encode
from streamstep_connectors.messages.instants import NO_TIME


class Waiting:
    """They are `times`, `prices` and `contracts` from `start` on.

    Late ticks are left out. If it `doubts`, one whose time is in doubt is `pending` until the next
    has borne it out. `latest` is the time of the last that has been added.
    """

    def __init__(self, doubts: bool = True) -> None:
        self.doubts = doubts
        self.times, self.prices = array("q"), array("d")
        self.contracts: list[str] = []
        self.start, self.latest, self.contract, self.check = 0, NO_TIME, "", TimeCheck()
        self.pending: list[Any] = []

    def __len__(self) -> int:
        return len(self.times) - self.start

    @property
    def has_ticked(self) -> bool:
        return self.latest != NO_TIME or bool(self.pending)

    def add(self, time: int, price: float, contract: str) -> int:
        """Returns the verdict on its time."""
        verdict = self.check.take(time)
        if verdict == CORRECTION:  # the ticks that lie ahead of this one had wrong times
            ahead = bisect_right(self.times, time, self.start)
            del self.times[ahead:], self.prices[ahead:], self.contracts[ahead:]
            self.latest = min(self.latest, time)
        elif verdict != SOUND:
            return verdict
        elif self.pending:
            self._append(*self.pending)
        self.pending = [time, price, contract] if self.doubts and self.check.in_doubt else []
        if not self.pending:
            self._append(time, price, contract)
        return verdict

    def nearest(self, time: int) -> int:
        """The place of the waiting tick that is nearest to a time which has been reached."""
        place = bisect_left(self.times, time, self.start)
        if place > self.start and time - self.times[place - 1] <= self.times[place] - time:
            return place - 1
        return place

    def drop_before(self, place: int) -> None:
        self.start = place
        if 2 * place >= len(self.times):
            del self.times[:place], self.prices[:place], self.contracts[:place]
            self.start = 0

    def save(self) -> list[Any]:
        names, codes = encode(self.contracts[self.start :])
        columns = [(self.times[self.start :], "<i8"), (self.prices[self.start :], "<f8")]
        waiting = [
            np.asarray(column, kind).tobytes() for column, kind in [*columns, (codes, "<i4")]
        ]
        return [self.latest, self.check.fields, self.contract, self.pending, names, *waiting]

    def load(self, saved: list[Any]) -> None:
        self.latest, check, self.contract, self.pending, names, times, prices, codes = saved
        if isinstance(check, list):
            self.check.fields = check
        elif self.pending:  # format version 2
            self.check.resume(self.pending[0], self.latest)
        else:
            self.check.resume(self.latest, self.latest - check if check else self.latest)
        self.times = array("q", np.frombuffer(times, "<i8").tolist())
        self.prices = array("d", np.frombuffer(prices, "<f8").tolist())
        self.contracts = [names[code] for code in np.frombuffer(codes, "<i4").tolist()]

    def _append(self, time: int, price: float, contract: str) -> None:
        self.latest, self.contract = time, contract or self.contract
        self.times.append(time)
        self.prices.append(price)
        self.contracts.append(self.contract)
