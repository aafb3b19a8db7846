"""The files that paths, folders and globs stand for."""

import glob
import os
import re
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from streamstep_connectors.service.errors import StreamstepError

MOST_FILES = 100_000
SUFFIXES = "csv tsv txt json jsonl ndjson parquet xlsx xls ods dbn gz zip zst"

Stamp = tuple[int, int]  # a file's size, and the time of its last change


def is_several(word: str) -> bool:
    """Whether it is a folder or a glob. A file that is really so named is neither."""
    path = Path(word)
    return path.is_dir() or (bool(re.search(r"[*?]|\[.+\]", word)) and not path.exists())


def list_files(
    words: Iterable[str], excluded: Container[str] = ()
) -> tuple[dict[str, Stamp], list[str]]:
    """The files with their stamps, in order of `words` and then of name; and the skipped files.

    A folder stands for all the files in and below it that have one of the SUFFIXES, and are not
    hidden. The real paths that are `excluded` are left out of folders and globs.
    """
    found: dict[str, tuple[str, Stamp]] = {}
    others = []
    for word in words:
        several = is_several(word)
        for path, is_wanted in _expanded(word) if several else [(word, True)]:
            try:
                real, status = os.path.realpath(path), Path(path).stat()
            except OSError as error:
                if several and isinstance(error, FileNotFoundError):  # it has just been renamed
                    continue
                raise StreamstepError(f"{path}: {error.strerror}") from None
            if several and real in excluded:
                continue
            if is_wanted:
                found.setdefault(real, (path, (status.st_size, status.st_mtime_ns)))
            else:
                others.append(path)
            if len(found) > MOST_FILES:
                raise StreamstepError(f"{word}: there are over {MOST_FILES:,} files")
    return dict(found.values()), others


def _expanded(word: str) -> Iterator[tuple[str, bool]]:
    def refuse(error: OSError) -> None:
        raise StreamstepError(f"{error.filename}: {error.strerror}")

    matches = [word] if Path(word).is_dir() else sorted(glob.glob(word, recursive=True))  # noqa: PTH207
    for match in matches:
        if Path(match).is_file():
            yield match, True
        for folder, folders, names in (
            os.walk(match, onerror=refuse) if Path(match).is_dir() else ()
        ):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for name in sorted(name for name in names if not name.startswith((".", "~$"))):
                path = Path(folder, name)
                yield str(path), path.suffix[1:].lower() in SUFFIXES.split() and path.is_file()
