"""Where a target's alerts wait: in the store of `watch`, in a state file or in a topic."""

from typing import Any, NamedTuple, Protocol, Self

from streamstep_connectors.messages.alert import Alert


class SetAside(NamedTuple):
    """An alert that a target has refused. If it refused only some recipients, see `left_out`."""

    alert: Alert
    reason: str
    left_out: tuple[str, ...] = ()

    def save(self) -> list[Any]:
        return [self.alert.model_dump_json(), self.reason, self.left_out]

    @classmethod
    def load(cls, saved: list[Any]) -> Self:
        return cls(Alert.model_validate_json(saved[0]), saved[1], tuple(saved[2]))


class Queue(Protocol):
    """It is acknowledged after at most `MOST_REPEATED` requests, which a crash would repeat."""

    MOST_REPEATED: int

    def take(self, most: int) -> list[Alert]:
        """The oldest alerts that are not acknowledged, or none if none come within about a second.

        Once there is one, it waits briefly for more, so that a burst is taken together.
        """

    def acknowledge(self, count: int, set_aside: list[SetAside], cooldowns: dict[str, Any]) -> None:
        """The next `count` of those taken are done with. `cooldowns` are `Cooldown.changes`."""

    def rest(self) -> None:
        """Nothing will be taken for a while."""
