"""Giving the reader of tables a file that may be rotated meanwhile, or may lack its header."""

import os
import tempfile
from pathlib import Path
from typing import IO, Protocol

from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.watch.sources.file_cursor import pieces_of


class OpenTicks(Protocol):
    def __call__(self, path: str, limit: int | None) -> TickReader: ...


class MovedError(Exception):
    """A path no longer leads to the file that was opened by it."""


class Opener:
    def __init__(self, open_ticks: OpenTicks) -> None:
        self._open_ticks = open_ticks
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def reader(self, file: IO[bytes], path: Path, limit: int, header: bytes) -> TickReader:
        """A reader of the first `limit` bytes. A `header` is put before them, in a copy."""
        if not header:
            try:
                return self._open_ticks(str(path), limit)
            finally:
                require_unmoved(file, path)
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        with (copy := Path(self._folder.name, path.name)).open("wb") as written:
            written.write(header)
            written.writelines(pieces_of(file, limit))
        reader = self._open_ticks(str(copy), None)
        reader.name = str(path)
        return reader


def require_unmoved(file: IO[bytes], path: Path) -> None:
    if not (path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())):
        raise MovedError
