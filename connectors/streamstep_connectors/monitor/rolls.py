"""A symbol that rolls from one futures contract to the next, as one series without the gaps."""

import bisect
from operator import itemgetter
from typing import Any

from streamstep_connectors.messages.alert import Alert, Levels, percentage

MOST_ROLLS = 256  # that are remembered; an episode that spans more is quoted as from the oldest


class Rolls:
    """The detector is given *adjusted* prices, which go on from where the last contract ended.

    `history` has, for each roll, the index of the new contract's first tick, and that tick's
    adjusted and traded price. The first entry stands for the ticks before any roll.
    """

    def __init__(self, contract: str, history: list[Any] | None = None, count: int = 0) -> None:
        self.contract, self.count = contract, count
        self.history: list[list[Any]] = list(history or [[-1, 0.0, 0.0]])

    @property
    def offset(self) -> float:
        """How much higher the present contract trades than its adjusted price."""
        _, adjusted, traded = self.history[-1]
        return float(traded - adjusted)

    def offset_at(self, index: int) -> float:
        """As it was at this tick."""
        _, adjusted, traded = _roll_before(self.history, index)
        return float(traded - adjusted)

    def add(self, contract: str, index: int, adjusted: float, traded: float) -> None:
        self.contract, self.count = contract, self.count + 1
        self.history.append([index, adjusted, traded])

    def forget_oldest(self) -> None:
        del self.history[:-MOST_ROLLS]

    def as_traded(self, alert: Alert, last_step: int) -> Alert:
        """With each level in the contract of its own time. `change` stays without the gaps."""
        stop = bisect.bisect(self.history, alert.detected_index, key=itemgetter(0))
        known = self.history[max(0, stop - MOST_ROLLS) : stop]

        def quote(level: float, index: int) -> float:
            _, adjusted, traded = _roll_before(known, index)
            return float(traded + (level - adjusted))

        start = alert.began_index - 1
        before, after = quote(alert.before, start), quote(alert.after, last_step)
        quoted: dict[str, Any] = {"before": before, "after": after}
        quoted["change_percent"] = percentage(alert.change, before, before + alert.change)
        if alert.steps:
            levels = ({"level": quote(step.level, step.index)} for step in alert.steps)
            steps = zip(alert.steps, levels, strict=True)
            quoted["steps"] = tuple(step.model_copy(update=level) for step, level in steps)
        if previous := alert.previous:  # in one contract, so that it still gives the size
            quoted["previous"] = Levels(
                before=quote(previous.before, start), after=quote(previous.after, start)
            )
        return alert.model_copy(update=quoted)


def _roll_before(history: list[list[Any]], index: int) -> list[Any]:
    """The last at or before this tick, or else the oldest that is known."""
    return history[max(0, bisect.bisect(history, index, key=itemgetter(0)) - 1)]
