"""What a joint stage is. The transports know no more of one than this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME, SECOND

Placed = list[tuple[int, Alert]]  # each after the row that brought it
SWEEP_EVERY = 1024  # symbols, at each multiple of which those that have expired are forgotten


class Context(NamedTuple):
    """What the book tells a stage with each batch.

    The ticks come from one `source`, such as a Kafka partition, within which they are in order.
    Nothing that falls due before `muted_until` is reported. `follow` gives ticks of the stage's own
    series to their detectors, and to every stage's `take_series`.
    """

    source: int
    follow_ups: bool
    muted_until: int
    follow: Callable[[TickBatch], Placed]


class JointStage(ABC):
    """Its alerts must not depend on how the ticks are cut into batches.

    `NAME` is its key in the saved state, and `KINDS` are the kinds of alert that only it gives. One
    that `HEARS_IDLE` is also told of sources that have had no ticks for a while.
    """

    NAME: ClassVar[str]
    KINDS: ClassVar[tuple[str, ...]] = ()
    HEARS_IDLE: ClassVar[bool] = False
    needs_times = ""  # why, if it does

    @staticmethod
    @abstractmethod
    def is_asked(rules: Rules) -> bool: ...

    @abstractmethod
    def configure(self, rules: Rules) -> None:
        """This comes first, and again whenever the rules change."""

    @abstractmethod
    def take(self, batch: TickBatch, context: Context) -> Placed:
        """The batch may also have symbols that it does not want."""

    @abstractmethod
    def save(self) -> dict[str, Any]: ...

    @abstractmethod
    def load(self, saved: dict[str, Any]) -> None: ...

    def take_series(self, batch: TickBatch, context: Context) -> Placed:
        """The ticks that stages have made."""
        return []

    def symbols(self) -> Collection[str] | None:
        """Those whose ticks it wants, or None for all."""
        return None

    def series(self) -> Mapping[str, object]:
        """The series that it makes, by name. One whose value here changes starts afresh."""
        return {}

    def sources(self) -> Collection[int]:
        """Those that it waits for."""
        return ()

    def note_idle(self, context: Context) -> list[Alert]:
        """A source has had no tick since this was last said."""
        return []

    def warnings(self) -> Iterator[str]:
        """What a user should know at the end of the input, where silence could be misread."""
        return iter(())

    def unknown_symbols(self) -> Iterator[tuple[str, str]]:
        """Each symbol that the rules name and that has never ticked, after where it is named."""
        return iter(())


def forget_expired(by_symbol: dict[str, Any], time: int, rules: Rules) -> None:
    """For a stage to call as each new symbol ticks. Its values have a `TimeCheck` as `times`."""
    idle = rules.monitor.expire_after
    if idle and time != NO_TIME and len(by_symbol) % SWEEP_EVERY == SWEEP_EVERY - 1:
        # One tick from the future must expire nothing.
        now = min(time, max(each.times.latest for each in by_symbol.values()))
        for symbol, kept in list(by_symbol.items()):
            if NO_TIME < kept.times.latest < now - idle * SECOND:
                del by_symbol[symbol]
