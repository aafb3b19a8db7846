"""The pursuit of a stream's latest values."""

from streamstep.fitting.window import SlidingWindow
from streamstep.series import whole_number

LONGEST_WINDOW = 2**24


class SlidingPursuit(SlidingWindow):
    """Keeps `pursuit(the last window values, n_atoms)` up to date.

    `update` only stores the value; the work is done when `fit` is read. That work is incremental:
    block summaries and the bounds that earlier searches proved are kept, and the last fit's atoms
    are the first guesses. Memory is proportional to `window`, however long the stream.

    Parameters
    ----------
    window
        How many of the latest values to fit.
    n_atoms
        How many atoms to take.

    Examples
    --------
    >>> engine = SlidingPursuit(window=4, n_atoms=1)
    >>> engine.update_many([9, 9, 0, 0, 3])
    >>> engine.fit.atoms
    [Atom(start=0, stop=1, height=9.0)]
    >>> engine.update(3)
    >>> engine.fit.fitted
    array([0., 0., 3., 3.])
    """

    def __init__(self, window: int = 1024, n_atoms: int = 10) -> None:
        super().__init__(
            whole_number("window", window, 1, LONGEST_WINDOW),
            whole_number("n_atoms", n_atoms, 0, LONGEST_WINDOW),
        )

    def __repr__(self) -> str:
        return f"SlidingPursuit(window={self.window}, n_atoms={self.n_atoms})"
