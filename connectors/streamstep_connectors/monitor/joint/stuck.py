"""Symbols whose ticks go on, but repeat one price for far longer than they usually do."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from streamstep.detection.per_tick import CORRECTION, SOUND, TimeCheck
from streamstep_connectors.config.rules import Rules, tells_silence
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.messages.making import absence_alert
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.monitor.joint import pauses
from streamstep_connectors.monitor.joint.stage import Context, JointStage, Placed, forget_expired
from streamstep_connectors.monitor.quotes import Quotes

LEAST_RUNS, MEMORY = 30, 200  # runs that show the usual length of one, and that it is a mean of
CHANCE = 1e-9  # of so many repeats in a row, below which they are unusual
LEAST_REPEAT_RATE = 0.1  # that is assumed, so that a few repeats are never unusual


@dataclass(slots=True)
class Run:
    """A symbol's `length` latest ticks have had one `price`, since tick `index` at `start`.

    `long_runs` are the earlier ones that outlasted the limit, as its nights and weekends may.
    """

    times: TimeCheck = field(default_factory=TimeCheck)
    quotes: Quotes = field(default_factory=Quotes)
    n_ticks: int = 0
    first: int = NO_TIME
    price: float = math.nan
    index: int = 0
    start: int = NO_TIME
    length: int = 0
    n_runs: int = 0
    mean_length: float = 1.0
    reported_at: int = NO_TIME
    long_runs: pauses.Pauses = field(default_factory=list)
    limit: int = 0

    def unusual_length(self) -> float:
        """As if each tick repeated the last by chance, at the symbol's usual rate."""
        return 1 + math.log(CHANCE) / math.log(max(1 - 1 / self.mean_length, LEAST_REPEAT_RATE))

    def is_stuck(self, time: int) -> bool:
        if time - self.start <= self.limit or self.n_runs < LEAST_RUNS:
            return False
        if self.length < self.unusual_length():
            return False
        usual_end = pauses.expected_back(self.long_runs, self.first, self.start, self.limit)
        return time > usual_end + self.limit

    def begin_anew(self, time: int, price: float) -> None:
        if self.length:
            self.n_runs += 1
            is_known = self.n_runs > LEAST_RUNS  # from then on, a night or a fault counts little
            length = min(self.length, self.unusual_length()) if is_known else self.length
            self.mean_length += (length - self.mean_length) / min(self.n_runs, MEMORY)
            if time - self.start > self.limit:
                pauses.remember(self.long_runs, self.start, time)
        else:
            self.first = time
        self.price, self.index, self.start, self.length = price, self.n_ticks, time, 1
        self.reported_at = NO_TIME


class StuckPrices(JointStage):
    """It gives alerts of silence. A symbol's own ticks show that the feed goes on."""

    NAME, KINDS = "stuck", ("silence",)

    def __init__(self) -> None:
        self._runs: dict[str, Run] = {}

    @staticmethod
    def is_asked(rules: Rules) -> bool:
        return tells_silence(rules)

    def configure(self, rules: Rules) -> None:
        self._limits, self._rules = pauses.Limits(rules), rules
        for symbol, run in self._runs.items():
            run.limit = self._limits.of(symbol)

    def take(self, batch: TickBatch, context: Context) -> Placed:
        placed = []
        ticks = zip(batch.codes.tolist(), batch.times.tolist(), batch.prices.tolist(), strict=True)
        for row, (code, time, price) in enumerate(ticks):
            symbol = batch.symbols[code]
            run = self._runs.get(symbol) or self._start(symbol, time)
            if time != NO_TIME and math.isfinite(price):
                earlier, verdict = run.times.latest, run.times.take(time)
                if verdict in (SOUND, CORRECTION):
                    for due, alert in _news(symbol, run, time, price, abs(time - earlier)):
                        alerts = [alert] if context.follow_ups else without_follow_ups([alert])
                        placed += [(row, each) for each in alerts if due >= context.muted_until]
                elif self._rules.monitor.late == "drop":
                    continue
            run.n_ticks += 1
        return placed

    def save(self) -> dict[str, Any]:
        plain = [each.name for each in fields(Run)[2:]]
        return {
            symbol: [run.times.fields, run.quotes.prices, *(getattr(run, name) for name in plain)]
            for symbol, run in self._runs.items()
        }

    def load(self, saved: dict[str, Any]) -> None:
        for symbol, (times, quotes, *rest) in saved.items():
            run = self._runs[symbol] = Run(TimeCheck(), Quotes(quotes), *rest)
            run.times.fields = times

    def _start(self, symbol: str, time: int) -> Run:
        forget_expired(self._runs, time, self._rules)
        run = self._runs[symbol] = Run(limit=self._limits.of(symbol))
        return run


def _news(
    symbol: str, run: Run, time: int, price: float, pause: int
) -> Iterator[tuple[int, Alert]]:
    """Take a tick. Each alert comes after the time at which its silence was reported."""
    since, is_reported = (run.index, run.start, run.price), run.reported_at != NO_TIME
    run.quotes.add(price)
    if price != run.price:
        if is_reported:
            back = absence_alert(symbol, "silence", since, time, run.n_ticks, run.quotes.prices)
            yield run.reported_at, back
        run.begin_anew(time, price)
    elif pause > run.limit and not is_reported:  # such a pause is for `Silence` to judge
        run.begin_anew(time, price)
    else:
        run.length += 1
        if not is_reported and run.is_stuck(time):
            run.reported_at = time
            alert = absence_alert(symbol, "silence", since, time, None, run.quotes.prices)
            yield time, alert.model_copy(update={"detected_index": run.n_ticks})
