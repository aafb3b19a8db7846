"""Writing a file so that it appears whole or not at all, and never over an input."""

import contextlib
import itertools
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamstep_connectors.service.errors import StreamstepError


@contextlib.contextmanager
def replacing(path: Path, *, private: bool = False) -> Iterator[IO[bytes]]:
    """After an error or a crash at any moment, the file is the old one or the new one."""
    try:
        if path.exists() and not path.is_file():  # such as a pipe, which cannot be replaced
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        scratch = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}")
        try:
            scratch.touch(0o600 if private else 0o666, exist_ok=False)
            if target.exists():
                shutil.copymode(target, scratch)
            with scratch.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise StreamstepError(f"{path}: cannot be saved: {error.strerror}") from None


def check_outputs(file: str, config: Path | None, **outputs: Path | None) -> None:
    """Fail before the work if an output, named by its flag, would replace another file in use."""
    given = {f"--{flag}": path for flag, path in outputs.items() if path}
    inputs = {"the input": file, "the config": config}
    for flag, path in given.items():
        if flag != "--state" and (path.is_dir() or not path.parent.is_dir()):
            raise StreamstepError(
                f"{path}: " + ("is a folder" if path.is_dir() else "no such folder")
            )
        for name, other in inputs.items():
            if other and _is_same(path, other):
                raise StreamstepError(f"{flag} {path} would overwrite {name}")
    for (flag, path), (other_flag, other) in itertools.combinations(given.items(), 2):
        if _is_same(path, other):
            raise StreamstepError(f"{flag} and {other_flag} are the same file, {path}")


def _is_same(path: Path, other: str | Path) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if other == "-" else Path(other).stat()
        return os.path.samestat(path.stat(), status) and path.is_file()
    except (OSError, ValueError, AttributeError):
        return other != "-" and os.path.realpath(path) == os.path.realpath(other)
