"""What a joint stage is. The transports know no more of one than this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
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


class Progress(NamedTuple):
    """What a source says of itself: that these are all the `sources` that there are, and for how
    many seconds of the wall clock it has been `caught_up` since it last spoke.
    """

    sources: Sequence[int]
    caught_up: float = 0.0


class JointStage(ABC):
    """Its alerts must not depend on how the ticks are cut into batches.

    `NAME` is its key in the saved state, and `KINDS` are the kinds of alert that only it gives. One
    that `HEARS_IDLE` is also told of sources that have had no ticks for a while, and one that
    `HEARS_PROGRESS` of each source's `Progress`.
    """

    NAME: ClassVar[str]
    KINDS: ClassVar[tuple[str, ...]] = ()
    HEARS_IDLE: ClassVar[bool] = False
    HEARS_PROGRESS: ClassVar[bool] = False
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
        """Those whose ticks it wants, or None if they cannot be listed."""
        return None

    def wants(self, symbol: str) -> bool:
        return (symbols := self.symbols()) is None or symbol in symbols

    def holds(self, symbol: str) -> bool:
        """Whether that symbol's alerts must pass through `hold`. Its detector then runs here."""
        return False

    def hold(self, placed: Placed) -> Placed:
        """Keep any of the alerts that the next batch has brought so far, and return the others."""
        return placed

    def owes_alerts(self) -> bool:
        """Whether it has any to give though no tick should come."""
        return False

    def is_waiting(self) -> bool:
        """Whether `Progress` could bring an alert."""
        return False

    def check(self, batch: TickBatch) -> None:
        """Raise a `StreamstepError` if it could not take all of these ticks."""
        return

    def series(self) -> Mapping[str, object]:
        """The series that it makes, by name. One whose value here changes starts afresh."""
        return {}

    def sources(self) -> Collection[int]:
        """Those that it waits for."""
        return ()

    def note_idle(self, context: Context) -> list[Alert]:
        """A source has had no tick since this was last said."""
        return []

    def note_progress(self, progress: Progress, context: Context) -> list[Alert]:
        return []

    def finish(self, context: Context, for_good: bool) -> list[Alert]:
        """The input has ended. Unless that is `for_good`, another run will go on from here."""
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
