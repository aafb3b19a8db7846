"""Making an exception of a use from two threads at once, which would corrupt compiled state."""

IN_USE: dict[int, object] = {}  # by `id`; kept apart from the objects, which are copied and pickled


class exclusive:
    """For a call that may let another thread run. One that cannot need only `require_idle`."""

    def __init__(self, user: object) -> None:
        self._user, self._key = user, id(user)

    def __enter__(self) -> None:
        if IN_USE.setdefault(self._key, self) is not self:
            raise _in_use(self._user)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        del IN_USE[self._key]


def require_idle(user: object) -> None:
    if id(user) in IN_USE:
        raise _in_use(user)


def _in_use(user: object) -> RuntimeError:
    return RuntimeError(
        f"this {type(user).__name__} is in use by another thread; share it by a lock"
    )
