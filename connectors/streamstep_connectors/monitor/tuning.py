"""Settings that would have given a wanted number of alerts on a history."""

import json
import logging
import math
from collections.abc import Callable

import numpy as np

from streamstep.detection.settings import SHORTEST_PERIOD, period_text
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.config.section import Section
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY, NO_TIME, SECOND
from streamstep_connectors.messages.statuses import is_break
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

DAYS = {"day": 1.0, "month": 365.25 / 12, "year": 365.25}
# Past this period, in ticks, alerts are so sure that fewer are better had by size, with min_change.
LONGEST_PERIOD = 1e9
HALVINGS = 12


def tune(history: TickBatch, rules: Rules, unit: str, rate: float) -> str:
    """TOML for `rules`, changed to come nearest to `rate` alerts per `unit` of calendar time."""
    if history.times.min() == NO_TIME:
        raise StreamstepError("tuning needs times, and the file has none; see --time-column")
    microseconds = int(history.times.max() - history.times.min())
    span = microseconds / DAY / DAYS[unit]
    wanted = rate * span
    if wanted < 1:
        raise StreamstepError(
            f"the history spans {span:.3g} {unit}s, too few to hold one alert at that rate"
        )

    def changed(**settings: float | str) -> Rules:
        return rules.model_copy(update={"detector": rules.detector.model_copy(update=settings)})

    breaks_only = rules.monitor.model_copy(
        update={"warm_up_until": None, "volatility": False, "silent_after": None}
    )
    tried: list[tuple[Rules, list[Alert]]] = []

    def too_many(trial: Rules) -> bool:
        whole = trial.model_copy(update={"monitor": breaks_only})
        alerts = Book(whole).process(history, None, follow_ups=False)
        tried.append((trial, [alert for alert in alerts if is_break(alert)]))
        return len(tried[-1][1]) > wanted

    pause = microseconds / SECOND / int(np.bincount(history.codes).max())  # of the busiest symbol
    longest = period_text(LONGEST_PERIOD * pause, 1)
    if too_many(changed(false_alarm_period=longest)) and not rules.detector.min_change:
        alerts = tried[-1][1]
        relative = all(alert.change_percent is not None for alert in alerts)
        sizes = [abs(alert.change_percent or 0 if relative else alert.change) for alert in alerts]
        _search(
            lambda size: too_many(
                changed(false_alarm_period=longest, min_change=f"{size:g}%" if relative else size)
            ),
            max(min(sizes), max(sizes) / 1e6) / 2,
            10 * max(sizes),
        )
    else:
        _search(
            lambda seconds: too_many(changed(false_alarm_period=period_text(seconds, 3))),
            SHORTEST_PERIOD * pause,
            LONGEST_PERIOD * pause,
        )
    best, alerts = min(reversed(tried), key=lambda trial: abs(len(trial[1]) - wanted))
    if abs(len(alerts) - wanted) > max(1, wanted / 5):
        log.warning("no setting gives %g a %s; this is the nearest", rate, unit)
    found = f"{len(alerts):,} alerts in {span:,.1f} {unit}s: {len(alerts) / span:.3g} a {unit}"
    return f"# On this history, these settings give {found}.\n{_as_toml(best)}"


def _search(too_many: Callable[[float], bool], low: float, high: float) -> None:
    """Halve the range on a log scale, trying round numbers, so that what is printed was tried."""
    too_many(float(f"{low:.3g}"))
    for _ in range(HALVINGS):
        middle = float(f"{math.sqrt(low) * math.sqrt(high):.3g}")
        low, high = (middle, high) if too_many(middle) else (low, middle)


def _as_toml(rules: Rules) -> str:
    tables: dict[str, Section] = {"detector": rules.detector, "monitor": rules.monitor}
    tables |= {f"symbols.{json.dumps(g, ensure_ascii=False)}": s for g, s in rules.symbols.items()}
    tables |= {f"spreads.{json.dumps(n, ensure_ascii=False)}": s for n, s in rules.spreads.items()}
    text = []
    for name, table in tables.items():
        if values := table.model_dump(mode="json", exclude_defaults=True):
            lines = (f"{k} = {_as_value(v)}\n" for k, v in values.items())
            text.append(f"[{name}]\n" + "".join(lines))
    return "\n".join(text)


def _as_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_as_value(k)} = {_as_value(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).removesuffix(".0")
