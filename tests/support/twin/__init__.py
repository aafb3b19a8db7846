"""The detector as docs/method.md describes it, in plain Python: no rings, C types or saved state.

It shares only the public `pursuit`, which has an oracle of its own. Times must be in order.
"""

from support.twin.detector import Twin

__all__ = ["Twin"]
