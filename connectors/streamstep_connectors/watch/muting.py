"""Which alerts a mute holds back from the targets."""

from enum import IntEnum

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import is_last


class Muting(IntEnum):
    """How many of an episode's alerts have been held back."""

    NONE = 0
    SOME = 1
    ALL = 2


def hold_back(alert: Alert, so_far: Muting | None, is_muted: bool) -> tuple[bool, Muting]:
    """Whether to hold this alert back, and the episode's new state (`so_far` is None at first).

    An episode's last alert is sent exactly when an earlier one was, so that incidents get resolved.
    """
    if is_last(alert) and so_far is not None:
        return so_far == Muting.ALL, so_far
    if is_muted:
        return True, Muting.ALL if so_far in (None, Muting.ALL) else Muting.SOME
    return False, Muting.SOME if so_far else Muting.NONE
