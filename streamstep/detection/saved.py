"""How a part of the detector writes its own section of a snapshot, and reads it back."""

from typing import Any, cast

from cython.cimports.libc.math import isfinite

MOST_TICKS = 2**60


class Saved:
    """`SAVED` names the fields that make up the state. One that is itself `Saved` is a subsection.

    To rename, add or drop one is to change the format of snapshots.

    No part refers back to its owner. So those that hold others are marked `no_gc`, which spares the
    garbage collector dozens of objects for each symbol.
    """

    SAVED = cast("tuple[str, ...]", ())

    def save(self) -> dict[str, Any]:
        section = {}
        for name in self.SAVED:
            value = getattr(self, name)
            section[name] = value.save() if isinstance(value, Saved) else value
        return section

    def load(self, section: dict[str, Any]) -> None:
        for name in self.SAVED:
            part = getattr(self, name)
            if isinstance(part, Saved):
                part.load(section[name])
            else:
                if not _is_finite(section[name]):
                    raise ValueError(f"{name} is not finite")
                setattr(self, name, section[name])
        self.loaded()

    def loaded(self) -> None:
        """Check what compiled code indexes or loops by, and work out what is not saved."""


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def require_ticks(*indices: int) -> None:
    require(-1 <= min(indices) <= max(indices) <= MOST_TICKS, "an index is out of range")


def _is_finite(value: Any) -> bool:
    if isinstance(value, float):
        return bool(isfinite(value))
    if isinstance(value, list):
        for item in value:
            if not _is_finite(item):
                return False
    return True
