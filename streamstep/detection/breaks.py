"""What the detector reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Break:
    """A change of level. Indices count the stream's ticks from 0, missing ones too.

    Attributes
    ----------
    index
        The first tick of the move, or of the detector's window if the move began before that.
    detected_index
        The tick that confirmed it.
    before, after
        The old level, and the level reached by `detected_index`.
    score
        The evidence, as a multiple of what an alarm takes: from 1 up to a limit of a million.
    kind
        "jump" if a step fits the move, "slide" if a ramp fits it better.
    """

    index: int
    detected_index: int
    before: float
    after: float
    score: float
    kind: Literal["jump", "slide"]
