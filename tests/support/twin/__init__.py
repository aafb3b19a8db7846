"""The detector as docs/method.md describes it, in plain Python: no rings, vectors or saved state.

It shares only the table of tuned numbers and the pursuit, which has an oracle of its own. Times,
and so the clock and ignored gaps, are left out.
"""

from support.twin.detector import Twin

__all__ = ["Twin"]
