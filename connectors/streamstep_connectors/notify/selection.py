"""Which of some alerts that come together a target is sent, and in which messages."""

from collections.abc import Iterator
from typing import NamedTuple

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify import formats
from streamstep_connectors.notify.cooldown import Cooldown

MOST_GATHERED, MOST_HELD = 1000, 10_000  # alerts that come together: usually, and after quiet hours


class Part(NamedTuple):
    """The outcome for the next `n_alerts`. Alerts that no route selects are in neither list."""

    n_alerts: int
    cooling_down: list[Alert]
    messages: list[list[Alert]]


def select(target: TargetSettings, cooldown: Cooldown, alerts: list[Alert]) -> Iterator[Part]:
    """Lazy: the cooldown is updated for a part only when the caller asks for that part."""
    apart = formats.sends_apart(target, list(filter(target.wants, alerts)))
    for part in [[alert] for alert in alerts] if apart else [alerts]:
        due: list[Alert] = []
        cooling_down: list[Alert] = []
        for alert in filter(target.wants, part):
            (due if not target.cooldown or cooldown.admits(alert) else cooling_down).append(alert)
        yield Part(len(part), cooling_down, formats.group(target, due))
