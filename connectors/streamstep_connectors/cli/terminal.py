"""Progress, and stopping cleanly on a signal."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamstep_connectors.files.interface import Reader
    from streamstep_connectors.messages.batch import TickBatch

SHOWN_FROM = 8 * 2**20  # bytes; a smaller file is read before a bar could be seen
# Windows never sends SIGTERM. Its service managers stop a program with Ctrl-C or Ctrl-Break.
SIGNALS = [signal.SIGINT, getattr(signal, "SIGBREAK", signal.SIGTERM)]


def with_progress(reader: "Reader") -> Iterator["TickBatch"]:
    if not sys.stderr.isatty() or (reader.bytes_read()[1] or 0) < SHOWN_FROM:
        yield from reader
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(file=sys.stderr)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as progress:
        task = progress.add_task("Reading", total=reader.bytes_read()[1])
        for batch in reader:
            progress.update(task, completed=reader.bytes_read()[0])
            yield batch


def stop_event() -> threading.Event:
    """Set by the first SIGINT or SIGTERM. A second ends the process at once."""
    stop = threading.Event()

    def handle(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_DFL)
        threading.Thread(target=stop.set).start()  # the interrupted code may hold the event's lock

    for number in SIGNALS:
        signal.signal(number, handle)
    return stop


class Interruptions:
    """Turns SIGINT and SIGTERM into KeyboardInterrupt, but never in the midst of `held_back`."""

    def __init__(self) -> None:
        self.received = 0
        self._holding = False
        for number in SIGNALS:
            signal.signal(number, self._handle)

    @contextlib.contextmanager
    def held_back(self) -> Iterator[None]:
        self._holding = True
        yield
        self._holding = False
        if self.received:
            raise KeyboardInterrupt

    def _handle(self, number: int, _: Any) -> None:
        self.received = number
        signal.signal(number, signal.SIG_DFL)
        if not self._holding:
            raise KeyboardInterrupt
