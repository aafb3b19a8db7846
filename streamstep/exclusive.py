"""Making an exception of a use from two threads at once, which would corrupt compiled state."""

import contextlib
from collections.abc import Iterator

IN_USE: dict[int, object] = {}  # by `id`; kept apart from the objects, which are copied and pickled


@contextlib.contextmanager
def exclusive(user: object) -> Iterator[None]:
    """For a call that may let another thread run. One that cannot need only `require_idle`."""
    if IN_USE.setdefault(id(user), token := object()) is not token:
        raise _in_use(user)
    try:
        yield
    finally:
        del IN_USE[id(user)]


def require_idle(user: object) -> None:
    if id(user) in IN_USE:
        raise _in_use(user)


def _in_use(user: object) -> RuntimeError:
    return RuntimeError(
        f"this {type(user).__name__} is in use by another thread; share it by a lock"
    )
