"""Which of some alerts that come together a target is sent, and in which messages."""

from collections.abc import Iterator
from typing import NamedTuple

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify import formats
from streamstep_connectors.notify.cooldown import Cooldown

MOST_GATHERED, MOST_HELD = 1000, 10_000  # alerts that come together: usually, and after quiet hours


class Part(NamedTuple):
    """What becomes of the next `n_alerts`. Those that are in neither list no route selects."""

    n_alerts: int
    cooling_down: list[Alert]
    messages: list[list[Alert]]


def select(target: TargetSettings, cooldown: Cooldown, alerts: list[Alert]) -> Iterator[Part]:
    """The cooldown learns of a part only once that is asked for."""
    apart = formats.sends_apart(target, list(filter(target.wants, alerts)))
    for part in [[alert] for alert in alerts] if apart else [alerts]:
        due: list[Alert] = []
        cooling_down: list[Alert] = []
        for alert in filter(target.wants, part):
            (due if not target.cooldown or cooldown.admits(alert) else cooling_down).append(alert)
        yield Part(len(part), cooling_down, formats.group(target, due))
