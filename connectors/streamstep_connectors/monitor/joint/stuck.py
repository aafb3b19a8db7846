"""Symbols whose ticks go on, but repeat one price for far longer than they usually do."""

from typing import Any

import cython
from cython.cimports.libc.math import NAN, isfinite, log

from streamstep.detection.per_tick import TimeCheck
from streamstep_connectors.config.rules import Rules, tells_silence
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.making import absence_alert
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.monitor.joint import pauses
from streamstep_connectors.monitor.joint.stage import Context, JointStage, Placed, forget_expired
from streamstep_connectors.monitor.quotes import Quotes

if not cython.compiled:
    from streamstep.detection.per_tick import CORRECTION, SOUND
    from streamstep.times import NO_TIME

LEAST_RUNS, MEMORY = 30, 200  # runs that show the usual length of one, and that it is a mean of
CHANCE = 1e-9  # of so many repeats in a row, below which they are unusual
LEAST_REPEAT_RATE = 0.1  # that is assumed, so that a few repeats are never unusual


class Run:
    """A symbol's `length` latest ticks have had one `price`, since tick `index` at `start`.

    `long_runs` are the earlier ones that outlasted the limit, as its nights and weekends may.
    """

    SAVED = (
        *("n_ticks", "first", "price", "index", "start", "length", "n_runs", "mean_length"),
        *("reported_at", "long_runs", "limit"),
    )

    def __init__(self, limit: int) -> None:
        self.times, self.quotes, self.limit = TimeCheck(), Quotes(), limit
        self.n_ticks = self.index = self.length = self.n_runs = 0
        self.first = self.start = self.reported_at = NO_TIME
        self.price, self.mean_length = NAN, 1.0
        self.long_runs: list[list[int]] = []

    def take(self, symbol: str, time: int, price: float, earlier: int) -> Alert | None:
        """Take a tick that follows one at the time `earlier`."""
        alert, is_reported = None, self.reported_at != NO_TIME
        self.quotes.note(price)
        if price != self.price:
            if is_reported:
                alert = self._alert(symbol, time, self.n_ticks)
            self.begin_anew(time, price)
        elif abs(time - earlier) > self.limit and not is_reported:  # a pause is for `Silence`
            self.begin_anew(time, price)
        else:
            self.length += 1
            if not is_reported and self.is_stuck(time):
                self.reported_at, news = time, {"detected_index": self.n_ticks}
                alert = self._alert(symbol, time, None).model_copy(update=news)
        return alert

    def _alert(self, symbol: str, time: int, back: int | None) -> Alert:
        since = self.index, self.start, self.price
        return absence_alert(symbol, "silence", since, time, back, self.quotes.prices)

    def unusual_length(self) -> float:
        """As if each tick repeated the last by chance, at the symbol's usual rate."""
        return float(1 + log(CHANCE) / log(max(1 - 1 / self.mean_length, LEAST_REPEAT_RATE)))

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
            length: float = self.length
            if self.n_runs > LEAST_RUNS and length > 1:  # a night or a fault now counts little
                length = min(length, self.unusual_length())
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
        placed, drops_late = [], self._rules.monitor.late == "drop"
        symbols = list(batch.symbols)
        found = _take_ticks(self, symbols, batch.codes, batch.times, batch.prices, drops_late)
        for row, reported_at, alert in found:
            alerts = [alert] if context.follow_ups else without_follow_ups([alert])
            placed += [(row, each) for each in alerts if reported_at >= context.muted_until]
        return placed

    def save(self) -> dict[str, Any]:
        return {
            symbol: [run.times.fields, run.quotes.prices, *[getattr(run, n) for n in Run.SAVED]]
            for symbol, run in self._runs.items()
        }

    def load(self, saved: dict[str, Any]) -> None:
        for symbol, (times, quotes, *rest) in saved.items():
            run = self._runs[symbol] = Run(0)
            run.times.fields, run.quotes = times, Quotes(quotes)
            for name, value in zip(Run.SAVED, rest, strict=True):
                setattr(run, name, value)

    def _start(self, symbol: str, time: int) -> Run:
        forget_expired(self._runs, time, self._rules)
        run = self._runs[symbol] = Run(self._limits.of(symbol))
        return run


def _take_ticks(
    stage: StuckPrices, symbols: list[str], codes: Any, times: Any, prices: Any, drops_late: bool
) -> list[Any]:
    """Each alert, after its row and the time at which its silence was reported."""
    runs, found = stage._runs, []
    by_code = [runs.get(symbol) for symbol in symbols]
    for row in range(len(codes)):
        code, time = codes[row], times[row]
        if (run := by_code[code]) is None:
            n_runs, run = len(runs), stage._start(symbols[code], int(time))
            by_code[code] = run
            if len(runs) <= n_runs:  # some have expired
                by_code = [runs.get(symbol) for symbol in symbols]
        if time != NO_TIME and isfinite(prices[row]):
            earlier, reported_at = run.times.latest, run.reported_at
            if run.times.take(time) in (SOUND, CORRECTION):
                if (alert := run.take(symbols[code], time, prices[row], earlier)) is not None:
                    found.append((row, max(reported_at, run.reported_at), alert))
            elif drops_late:
                continue
        run.n_ticks += 1
    return found
