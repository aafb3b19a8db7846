"""What the scan hands to the episodes."""

LARGEST_SCORE = 1e6


class Atom:
    """One that has passed the scan, or would if the held ticks stayed out.

    It began at tick `start`, and has no `sign` once the episodes have seen it. `least_jump` is the
    change of price that would have passed by itself. One that is `faint` is too long for the window
    to measure, and went from the level `before` to `after` by its errors.
    """

    def set(self, sign: float, start: int, score: float, rarity: float, least_jump: float) -> None:
        self.sign, self.start, self.least_jump, self.faint = sign, start, least_jump, False
        self.score, self.rarity = max(1.0, min(score, LARGEST_SCORE)), rarity

    def set_levels(self, before: float, after: float) -> None:
        self.before, self.after, self.faint = before, after, True
