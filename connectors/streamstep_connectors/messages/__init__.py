"""Ticks and alerts: as objects, in batches and in words."""

import importlib
from typing import Any

_HOMES = {"Alert": "alert", "Levels": "alert", "Step": "alert", "Tick": "tick"}


def __getattr__(name: str) -> Any:
    """Pickles from the first release look here. The import waits, since pydantic loads slowly."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
