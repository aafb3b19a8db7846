"""What the commands need of a reader, whether it reads a file, several files or a database."""

from collections.abc import Iterator
from typing import Any

from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.messages.batch import TickBatch


class Reader:
    """Iterating gives ticks in batches, each symbol's oldest first.

    Attributes
    ----------
    name
        For messages, and so without any password.
    is_file
        It ends, and could be read again, unlike a pipe.
    may_overlap
        A first tick at a time that an earlier run has reached is a repeat, and no new trade.
    gives_only_new
        It goes on from exactly where an earlier run ended.
    """

    name, options = "", ReadOptions()
    is_file, may_overlap, gives_only_new = True, False, False

    def __iter__(self) -> Iterator[TickBatch]:
        raise NotImplementedError

    def bytes_read(self) -> tuple[int, int | None]:
        """So far and in all, or 0 if that is not known. A pipe has no end, and so None."""
        return 0, 0

    def has_more_symbols_than(self, most: int) -> bool:
        """False unless it can tell without reading them all into memory."""
        return False

    def go_on_from(self, places: dict[str, Any]) -> None:
        """Resume from the positions that `places` gave in earlier runs. Call it before reading."""

    def places(self) -> dict[str, Any]:
        """The positions in the input that the batches so far have reached, as JSON."""
        return {}
