"""The ticks of spreads, from those of their legs, joined by event time.

A spread ticks once all its legs have ticked again, at the time of the slowest. Each other leg gives
its tick that is nearest to that time, before or after, so the join waits until each has got that
far. The result then depends on each leg's own ticks, and not on how the legs were interleaved.
This is refresh-time sampling (Barndorff-Nielsen, Hansen, Lunde and Shephard, 2011).
"""

import logging
import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from streamstep.detection.settings import period_text
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.config.spreads import SpreadSettings
from streamstep_connectors.messages.batch import TickBatch, contracts_of, encode, rows_of
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.monitor.joint.stage import Context, JointStage, Placed
from streamstep_connectors.monitor.joint.waiting import Waiting

log = logging.getLogger(__name__)

MOST_WAITING = 1_000_000  # ticks of one leg; with more, the older half is dropped
WARN_AT_WAITING = 1000  # ticks of one leg, at which another that has never ticked is reported


class Spread:
    """`n_stale` counts the times at which a leg had no tick within `stale_after`."""

    def __init__(self, name: str, settings: SpreadSettings) -> None:
        self.name, self.settings = name, settings
        self.legs = {symbol: Waiting() for symbol in settings.symbols}
        self.n_ticks = self.n_stale = 0

    def take(
        self, leg: Waiting, time: int, price: float, contract: str
    ) -> Iterator[tuple[int, float, str]]:
        """The time, price and contract of each tick of the spread that this one completes."""
        leg.add(time, price, contract)
        legs, limit = self.legs.values(), self.settings.stale_after * SECOND
        while all(legs):
            time = max([each.times[each.start] for each in legs])
            if any([each.latest < time for each in legs]):  # noqa: C419 (a list is quicker)
                break
            picks = [(each, each.nearest(time)) for each in legs]
            times = [each.times[place] for each, place in picks]
            if max(times) - time > limit or time - min(times) > limit:
                self.n_stale += 1
                for each in legs:
                    each.drop_before(bisect_left(each.times, time, each.start))
                continue
            self.n_ticks += 1
            # It rolls whenever one of its legs does.
            contracts = "\n".join([each.contracts[place] for each, place in picks])
            yield max(times), self._price([each.prices[place] for each, place in picks]), contracts
            for each, place in picks:
                each.drop_before(place + 1)
        if len(leg) >= WARN_AT_WAITING:
            self._check_waiting(leg)

    def unknown_legs(self) -> list[str]:
        return [symbol for symbol, leg in self.legs.items() if not leg.has_ticked]

    def _price(self, prices: list[float]) -> float:
        """NaN, a missing tick, if the divisor is 0."""
        if weights := self.settings.legs:
            terms = (weights[leg] * price for leg, price in zip(self.legs, prices, strict=True))
            return _rounded(list(terms))
        return prices[0] / prices[1] if prices[1] else math.nan

    def _check_waiting(self, leg: Waiting) -> None:
        if len(leg) == WARN_AT_WAITING and (unknown := self.unknown_legs()):
            log.warning("spreads.%s: its leg %r has not had a tick yet", self.name, unknown[0])
        if len(leg) > MOST_WAITING:
            leg.drop_before(leg.start + MOST_WAITING // 2)
            words = (
                "spreads.%s: over %s ticks of one leg wait for another; the older half is left out"
            )
            log.warning(words, self.name, f"{MOST_WAITING:,}")


def _definition(settings: SpreadSettings) -> object:
    return settings.legs, settings.ratio


def _rounded(terms: list[float]) -> float:
    """The sum, to 12 digits of the largest term, so that a constant spread is exactly constant."""
    largest = max(map(abs, terms))
    if not 0 < largest < 1e200:
        return math.nan if largest else 0.0
    exponent = int(f"{largest:e}".partition("e")[2])
    return round(math.fsum(terms), 11 - exponent)


class Spreads(JointStage):
    NAME, needs_times = "spreads", "spreads are joined by time"

    def __init__(self) -> None:
        self.by_name: dict[str, Spread] = {}

    @staticmethod
    def is_asked(rules: Rules) -> bool:
        return bool(rules.spreads)

    def configure(self, rules: Rules) -> None:
        old, self.by_name = self.by_name, {}
        self._by_leg: dict[str, list[tuple[Spread, Waiting]]] = {}
        for name, given in sorted(rules.spreads.items()):
            spread = old.get(name)
            if not spread or _definition(spread.settings) != _definition(given):
                spread = Spread(name, given)
            self.by_name[name], spread.settings = spread, given
            for symbol, leg in spread.legs.items():
                self._by_leg.setdefault(symbol, []).append((spread, leg))

    def symbols(self) -> Collection[str]:
        return self._by_leg.keys()

    def series(self) -> Mapping[str, object]:
        return {name: _definition(spread.settings) for name, spread in self.by_name.items()}

    def take(self, batch: TickBatch, context: Context) -> Placed:
        ticks, rows = self._join(batch)
        return [(rows[row], alert) for row, alert in context.follow(ticks)]

    def warnings(self) -> Iterator[str]:
        for name, spread in self.by_name.items():
            if spread.n_stale > spread.n_ticks:
                limit = period_text(spread.settings.stale_after, 3)
                yield (
                    f"spreads.{name} ticked {spread.n_ticks:,} times, and was suspended"
                    f" {spread.n_stale:,} times: its legs are over {limit} apart; see stale_after"
                )

    def unknown_symbols(self) -> Iterator[tuple[str, str]]:
        for name, spread in self.by_name.items():
            yield from ((f"spreads.{name}: its leg", leg) for leg in spread.unknown_legs())

    def _join(self, batch: TickBatch) -> tuple[TickBatch, list[int]]:
        """The spreads' ticks that these complete, and for each the row that completed it."""
        rows = rows_of(batch, self._by_leg)
        rows = np.extract((batch.times[rows] != NO_TIME) & np.isfinite(batch.prices[rows]), rows)
        legs, made = batch[rows], []
        columns = rows, legs.codes, legs.times, legs.prices, contracts_of(legs)
        for row, code, time, price, contract in zip(*(c.tolist() for c in columns), strict=True):
            for spread, leg in self._by_leg[batch.symbols[code]]:
                for tick in spread.take(leg, time, price, contract):
                    made.append((row, spread.name, *tick))
        if not made:
            return TickBatch.from_ticks([]), []
        completing, names, times, prices, contracts = zip(*made, strict=True)
        named = np.array([name if name.strip() else "" for name in contracts], object)
        ticks = TickBatch(
            *encode(names), np.array(times), np.array(prices), None, named if named.any() else None
        )
        return ticks, list(completing)

    def save(self) -> dict[str, Any]:
        return {
            name: [spread.n_ticks, spread.n_stale, [leg.save() for leg in spread.legs.values()]]
            for name, spread in self.by_name.items()
        }

    def load(self, saved: dict[str, Any]) -> None:
        for name, (n_ticks, n_stale, legs) in saved.items():
            spread = self.by_name[name]
            spread.n_ticks, spread.n_stale = n_ticks, n_stale
            for leg, state in zip(spread.legs.values(), legs, strict=True):
                leg.load(state)
