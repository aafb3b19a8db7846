"""The messages that a config's targets would have been sent over a history."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import accumulate
from typing import NamedTuple

from pydantic import SecretStr

from streamstep_connectors.config.description import uses_kafka
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules, warns_early, watch_sends_follow_ups
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.history.record import Record
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.instants import DAY
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.notify.cooldown import Cooldown
from streamstep_connectors.notify.selection import MOST_GATHERED, MOST_HELD, select
from streamstep_connectors.notify.summary import Message

NO_TARGET = "all alerts"  # stands in where the config has none; each alert is then a message
_EACH_ALERT = TargetSettings.model_construct(kind="webhook", secret=SecretStr(""))


class Sent(NamedTuple):
    time: datetime  # in the target's zone; or in UTC, where the ticks have only dates
    message: Message


class Outcome(NamedTuple):
    """The messages that one target would have been sent.

    `dropped` maps the id of each alert that its routes selected, but was not sent, to the reason.
    """

    name: str
    sent: list[Sent]
    dropped: dict[str, str]

    def counts(self, form: str) -> Counter[str]:
        """Of messages, by their time in this `strftime` form."""
        return Counter(f"{each.time:{form}}" for each in self.sent)


def sends_follow_ups(config: Config, rules: Rules) -> bool:
    """Targets are taken to be those of `watch`, unless the config is for Kafka."""
    by_watch = config.notify.targets and not uses_kafka(config)
    return watch_sends_follow_ups(rules) if by_watch else rules.monitor.follow_ups


def outcomes(record: Record, config: Config) -> list[Outcome]:
    alerts = record.alerts
    if not sends_follow_ups(config, record.rules):
        alerts = without_follow_ups(alerts, warns_early(record.rules))
    found = [
        _replay(name, target, config.wording(target), config.notify.gather, alerts)
        for name, target in (config.notify.targets or {NO_TARGET: _EACH_ALERT}).items()
    ]
    if not (record.ticks.times % DAY).any():  # daily prices: a western zone would shift the date
        for outcome in found:
            outcome.sent[:] = [Sent(time.astimezone(UTC), sent) for time, sent in outcome.sent]
    return found


def _replay(
    name: str, target: TargetSettings, wording: Wording, gather: float, alerts: Sequence[Alert]
) -> Outcome:
    """As a `Sender` would, if each alert came at its tick's time and every request succeeded."""
    stamps = (alert.detected_at.timestamp() if alert.detected_at else 0.0 for alert in alerts)
    arrivals, start = list(accumulate(stamps, max)), 0
    outcome, cooldown = Outcome(name, [], {}), Cooldown(target.cooldown or 0.0, {})
    while start < len(alerts):
        now = target.quiet_until(arrivals[start] + gather)
        held = now > arrivals[start] + gather
        most = min(len(alerts), start + (MOST_HELD if held else MOST_GATHERED))
        stop = bisect_right(arrivals, now, start, most)
        for part in select(target, cooldown, list(alerts[start:stop])):
            outcome.dropped.update((alert.id, "its cooldown") for alert in part.cooling_down)
            for some in part.messages:
                due = [alert for alert in some if target.is_due(alert, now)]
                old = {alert.id for alert in some} - {alert.id for alert in due}
                outcome.dropped.update(dict.fromkeys(old, "its max_age"))
                if due:
                    time = datetime.fromtimestamp(now, wording.zone)
                    outcome.sent.append(Sent(time, Message(due, held, wording=wording)))
        start = stop
    return outcome
