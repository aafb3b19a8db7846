"""The sums of a member's latest errors: its atoms that end now, for the mixture."""

import cython

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    N_LENGTHS, LONGEST = 10, 128
    STEPS = 32  # to a deviation; errors are kept as whole steps, so that the sums never drift

CLIP = 3.0  # deviations; what is larger is for the member's own scan to judge


def length(k: int) -> int:
    """6, 8, 12, 16, 24 and so on, up to LONGEST."""
    return (6 + 2 * (k & 1)) << (k >> 1)


class RecentErrors(Saved):
    """`sums[k]` is of the last `length(k)` errors, in steps."""

    sums: list[int]
    ring: list[int]
    newest: int

    SAVED = ("errors",)

    def __init__(self) -> None:
        self.forget()

    @property
    def errors(self) -> bytes:
        """Oldest first, each 128 more than its steps."""
        return bytes([self.ring[(self.newest + 1 + k) % LONGEST] + 128 for k in range(LONGEST)])

    @errors.setter
    def errors(self, saved: bytes) -> None:
        require(len(saved) == LONGEST, "a member's errors are cut short")
        for byte in saved:
            self.add((byte - 128.0) / STEPS)

    def add(self, error: float) -> None:
        steps = cython.cast(cython.int, max(-CLIP, min(error, CLIP)) * STEPS + 128.5) - 128
        self.newest = (self.newest + 1) & (LONGEST - 1)
        for k in range(N_LENGTHS):
            self.sums[k] += steps - self.ring[(self.newest - length(k)) & (LONGEST - 1)]
        self.ring[self.newest] = steps

    def forget(self) -> None:
        """An atom has passed, so the errors so far are accounted for."""
        self.newest = 0
        for k in range(LONGEST):
            self.ring[k] = 0
        for k in range(N_LENGTHS):
            self.sums[k] = 0
