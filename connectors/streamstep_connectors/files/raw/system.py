"""The two things about reading files that Windows does differently."""

import io
import sys
from pathlib import Path

if sys.platform == "win32":
    import _winapi
    import msvcrt
    import os
    import time

    from streamstep_connectors.service.deadline import Deadline

    SHARE_READ_WRITE_AND_DELETE = 7

    def open_shared(path: str | Path) -> io.FileIO:
        """Open a file to read, so that its writer can still rename, replace or delete it."""
        access, sharing = _winapi.GENERIC_READ, SHARE_READ_WRITE_AND_DELETE
        try:
            handle = _winapi.CreateFile(str(path), access, sharing, 0, _winapi.OPEN_EXISTING, 0, 0)
        except OSError:
            return io.FileIO(path)  # raises the same error as on other systems
        return io.FileIO(msvcrt.open_osfhandle(handle, os.O_RDONLY))

    def has_input(pipe: io.FileIO, seconds: float) -> bool:
        """Wait up to so many seconds for more in a pipe. `select` takes only sockets here."""
        deadline = Deadline(seconds)
        try:
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(pipe.fileno()))[0]:
                if deadline.has_passed:
                    return False
                time.sleep(0.005)
        except OSError as error:  # it has ended, or it is a console
            return isinstance(error, BrokenPipeError)
        return True

else:
    import select

    def open_shared(path: str | Path) -> io.FileIO:
        return io.FileIO(path)

    def has_input(pipe: io.FileIO, seconds: float) -> bool:
        return bool(select.select([pipe], [], [], seconds)[0])
