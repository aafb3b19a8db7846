"""What the sources' threads hand to the one that detects."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from streamstep_connectors.files.resuming.overlap import Mark
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.monitor.joint.stage import Progress
from streamstep_connectors.watch.status import SourceStatus

MOST_TICKS = 100_000  # in one commit; a source waits while twice as many are in the inbox


class Delivery(NamedTuple):
    """Ticks or alerts, and the source's position after them. `quiet` ones notify nobody.

    A `part` of a source, such as a partition, has its own order of time.
    """

    source: SourceStatus
    ticks: TickBatch | None = None
    position: Any = None
    quiet: bool = False
    part: int = 0
    alerts: Sequence[Alert] = ()
    progress: Progress | None = None

    @property
    def size(self) -> int:
        return 1 + len(self.ticks or ()) + 10 * len(self.alerts)


class MarksRequest:
    """How far these symbols have got, or all, once what was delivered before is committed."""

    size = 0

    def __init__(self, symbols: list[str] | None) -> None:
        self.symbols, self.answered = symbols, threading.Event()
        self.marks: dict[str, Mark] = {}

    def answer(self, marks: dict[str, Mark]) -> None:
        self.marks = marks
        self.answered.set()


class Inbox:
    def __init__(self) -> None:
        self._items: deque[Delivery | MarksRequest] = deque()
        self._size, self._changed = 0, threading.Condition()

    def is_empty(self) -> bool:
        return not self._items

    def is_long(self) -> bool:
        return self._size > MOST_TICKS

    def put(self, item: Delivery | MarksRequest) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._size < 2 * MOST_TICKS)
            self._items.append(item)
            self._size += item.size
            self._changed.notify_all()

    def take(self, timeout: float) -> list[Delivery | MarksRequest]:
        with self._changed:
            self._changed.wait_for(lambda: self._items, timeout)
            taken, left = [], self._size - MOST_TICKS
            while self._items and self._size > left:
                taken.append(self._items.popleft())
                self._size -= taken[-1].size
            self._changed.notify_all()
            return taken
