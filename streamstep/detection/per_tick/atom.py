"""What the scan hands to the episodes."""

LARGEST_SCORE = 1e6


class Atom:
    """A run of errors that has passed the scan's threshold, or will if the held ticks are no spike.

    It began at tick `start`. Its `sign` is reset to 0 once the episodes have handled it.
    `least_jump` is the one-tick change of price that would have passed by itself. A `faint` atom is
    too long to fit in the window, so its levels `before` and `after` are estimated from its errors.
    """

    def set(self, sign: float, start: int, score: float, rarity: float, least_jump: float) -> None:
        self.sign, self.start, self.least_jump, self.faint = sign, start, least_jump, False
        self.score, self.rarity = max(1.0, min(score, LARGEST_SCORE)), rarity

    def set_levels(self, before: float, after: float) -> None:
        self.before, self.after, self.faint = before, after, True
