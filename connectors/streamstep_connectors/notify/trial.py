"""A trial message to each target, for `notify --test`."""

import time
from collections.abc import Iterator

from streamstep.detection.breaks import Break, Change, Episode
from streamstep_connectors.config.targets import NotifySettings
from streamstep_connectors.messages.making import alert_of
from streamstep_connectors.notify.answers import Answer, attempt
from streamstep_connectors.notify.summary import Message


def try_targets(settings: NotifySettings) -> Iterator[tuple[str, Answer]]:
    """One try each, whatever its routes and quiet hours."""
    now = time.time_ns() // 1000
    episode = Episode("opened", 2, 2, 0, "jump", 100.0, 105.0, ((0, 105.0),))
    change = Change(episode, Break(0, 2, 100.0, 105.0, 1.0, "jump"), (now, now), (now,), None)
    message = Message([alert_of("streamstep test", change, now, (), [105.0])])
    for name, target in settings.targets.items():
        yield name, attempt(target, message, settings.timeout)
