"""A lock on a file, which works on every system and ends with the process however that ends."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from streamstep_connectors.service.errors import StreamstepError

NETWORK_FILE_SYSTEMS = ("nfs", "nfs4", "cifs", "smb3", "fuse.sshfs", "ceph", "fuse.glusterfs")


@contextlib.contextmanager
def locked(path: Path, command: str) -> Iterator[None]:
    """The lock is on a file beside it, since a state file is replaced whenever it is saved."""
    beside = path.resolve().with_name(f"{path.resolve().name}-lock")
    with contextlib.ExitStack() as stack:
        try:
            lock = sqlite3.connect(beside, timeout=1, isolation_level=None, check_same_thread=False)
            stack.enter_context(contextlib.closing(lock))
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise StreamstepError(f"{path} is in use by another streamstep {command}") from None
            raise StreamstepError(
                f"{path}: cannot be saved, since no lock can be put beside it"
            ) from None
        yield


def is_on_a_network(path: Path, mounts: Path = Path("/proc/mounts")) -> bool:
    """Whether the path is on a network file system, where locks and SQLite's WAL are unsafe.

    This can be detected only on Linux and Windows.
    """
    kinds = {}
    with contextlib.suppress(OSError):
        for line in mounts.read_text(errors="replace").splitlines():
            _, place, kinds[Path(place.replace("\\040", " "))], *_ = line.split()
    kind = next((kinds[folder] for folder in path.parents if folder in kinds), "")
    return path.drive.startswith("\\\\") or kind in NETWORK_FILE_SYSTEMS
