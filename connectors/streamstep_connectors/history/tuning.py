"""Settings that would have given a wanted number of messages on a history."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamstep.detection.settings import SHORTEST_PERIOD, period_text
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.history.backtest import NO_TARGET, Outcome, outcomes
from streamstep_connectors.history.backtest_text import MONTH, busiest
from streamstep_connectors.history.record import Record
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY, SECOND
from streamstep_connectors.messages.statuses import is_of_price
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

DAYS = {"day": 1.0, "month": 365.25 / 12, "year": 365.25}
# The longest false alarm period tried, in ticks. To get still fewer alerts, min_change is raised.
LONGEST_PERIOD = 1e9
HALVINGS = 12
# The end of the history is checked separately. It spans this many messages at the wanted rate, but
# at most this share of the history.
CHECKED_MESSAGES, CHECKED_SHARE = 30, 0.25


class Trial(NamedTuple):
    """The result of one choice of settings, for the target that gets the most messages.

    `n_last` counts its messages in the end of the history, which is checked separately.
    """

    rules: Rules
    outcome: Outcome
    n_last: int
    sizes: list[tuple[float, float | None]]  # of the moves that were found, also in percent

    @property
    def n_sent(self) -> int:
        return len(self.outcome.sent)


class Tuner:
    """It aims at `rate` messages per `unit` of calendar time, as the back-test counts them."""

    def __init__(
        self, history: TickBatch, config: Config, rules: Rules, unit: str, rate: float
    ) -> None:
        self._history, self._config, self._rules = history, config, rules
        self._unit, self._rate = unit, rate
        microseconds = int(history.times[-1] - history.times[0])
        self._span = microseconds / DAY / DAYS[unit]
        if rate * self._span < 1:
            few = f"the history spans {self._span:.3g} {unit}s"
            raise StreamstepError(f"{few}, too few to hold one alert at that rate")
        self._last_span = min(CHECKED_MESSAGES / rate, CHECKED_SHARE * self._span)
        self._cut = (int(history.times[-1]) - self._last_span * DAYS[unit] * DAY) / SECOND
        self._pause = microseconds / SECOND / int(np.bincount(history.codes).max())
        self._trials: dict[str, Trial] = {}

    def tune(self) -> tuple[Rules, list[str]]:
        """The rules, and some sentences on what they give."""
        unit, wanted, due_last = self._unit, self._rate * self._span, self._rate * self._last_span
        blind = self._search(lambda trial: trial.n_sent - trial.n_last - (wanted - due_last))
        most_last = 1.25 * due_last + 2 * math.sqrt(due_last)  # an upper bound for chance alone

        def excess(trial: Trial) -> float:
            return math.inf if trial.n_last > most_last else trial.n_sent - wanted

        best = self._search(excess)
        is_held_down = any(each.n_sent <= wanted < excess(each) for each in self._trials.values())
        if excess(best) > max(1, wanted / 5) or (
            excess(best) < -max(1, wanted / 5) and not is_held_down
        ):
            log.warning("no setting gives %g a %s; this is the nearest", self._rate, unit)
        name, (month, n) = best.outcome.name, busiest(best.outcome.counts(MONTH))
        what = "alerts" if name == NO_TARGET else f"messages to {name}"
        last = f"the last {self._last_span:,.3g} {unit}s"
        mean = f"{best.n_sent / self._span:.3g} a {unit}"
        return best.rules, [
            f"On this history, these settings give {best.n_sent:,} {what}"
            f" in {self._span:,.1f} {unit}s: {mean}.",
            *[f"The busiest month, {month}, has {n:,}."] * bool(n),
            f"In {last} they give {best.n_last / self._last_span:.3g} a {unit}."
            f" Tuned without that part, they would give {blind.n_last / self._last_span:.3g}.",
            *["That part is busier than the rest, so they are set by it."] * is_held_down,
        ]

    def _search(self, excess: Callable[[Trial], float]) -> Trial:
        """The trial whose `excess` of messages is nearest to 0."""
        tried: list[Trial] = []

        def too_many(**settings: float | str) -> bool:
            tried.append(self._try(settings))
            return excess(tried[-1]) > 0

        longest = period_text(LONGEST_PERIOD * self._pause, 1)
        if too_many(false_alarm_period=longest) and tried[0].sizes:
            relative = all(percent is not None for _, percent in tried[0].sizes)
            sizes = [abs(percent or 0 if relative else size) for size, percent in tried[0].sizes]
            _halve(
                lambda size: too_many(
                    false_alarm_period=longest, min_change=f"{size:g}%" if relative else size
                ),
                max(min(sizes), max(sizes) / 1e6) / 2,
                10 * max(sizes),
            )
        else:
            _halve(
                lambda seconds: too_many(false_alarm_period=period_text(seconds, 3)),
                SHORTEST_PERIOD * self._pause,
                LONGEST_PERIOD * self._pause,
            )
        return min(tried[::-1], key=lambda trial: (abs(excess(trial)), trial.n_last))

    def _try(self, settings: dict[str, float | str]) -> Trial:
        if (key := repr(settings)) not in self._trials:
            detector = self._rules.detector.model_copy(update=settings)
            rules = self._rules.model_copy(update={"detector": detector})
            unmuted = rules.monitor.model_copy(update={"warm_up_until": None})
            record = Record(self._history, rules.model_copy(update={"monitor": unmuted}))
            outcome = max(outcomes(record, self._config), key=lambda each: len(each.sent))
            n_last = sum(each.time.timestamp() > self._cut for each in outcome.sent)
            sizes = [(a.change, a.change_percent) for a in record.alerts if is_of_price(a)]
            # A min_change that the user has chosen is kept.
            sizes = [] if self._rules.detector.min_change else sizes
            self._trials[key] = Trial(rules, outcome, n_last, sizes)
        return self._trials[key]


def _halve(too_many: Callable[[float], bool], low: float, high: float) -> None:
    """Halve the range on a log scale, trying round numbers, so that what is printed was tried."""
    too_many(float(f"{low:.3g}"))
    for _ in range(HALVINGS):
        middle = float(f"{math.sqrt(low) * math.sqrt(high):.3g}")
        low, high = (middle, high) if too_many(middle) else (low, middle)
