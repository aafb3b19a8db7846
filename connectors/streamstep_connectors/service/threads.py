"""Sharing a short piece of work among threads."""

import contextlib
import os
from collections.abc import Callable
from threading import Thread
from typing import TypeVar

from streamstep_connectors.service.errors import StreamstepError

Part = TypeVar("Part")

USUAL_THREADS, MOST_THREADS = 4, 256  # much of a batch's work holds the GIL, so many gain little


def allowed_threads() -> int:
    """STREAMSTEP_THREADS, or else one for each core that the process may use, up to a few."""
    given = os.environ.get("STREAMSTEP_THREADS", "")
    if not given:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, USUAL_THREADS)
    if not (given.isdecimal() and 1 <= int(given) <= MOST_THREADS):
        wanted = f"from 1 to {MOST_THREADS}"
        raise StreamstepError(f"STREAMSTEP_THREADS must be {wanted}, not {given!r:.40}")
    return int(given)


def share(work: Callable[[Part], object], parts: list[Part], n_threads: int) -> None:
    """Work on each part, in this thread and others. None is left running, even after an error.

    No pool is kept, so a process may fork at any time between calls.
    """
    waiting, errors, helpers = iter(parts), [], []

    def take_parts() -> None:
        try:
            for part in waiting:
                work(part)
        except BaseException as error:
            errors.append(error)

    with contextlib.suppress(RuntimeError):  # the process may have no more threads
        for _ in range(min(n_threads, len(parts)) - 1):
            helper = Thread(target=take_parts, name="helper")
            helper.start()
            helpers.append(helper)
    take_parts()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]
