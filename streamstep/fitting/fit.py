"""The result of a pursuit."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamstep import plotting
from streamstep.series import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Atom(NamedTuple):
    """A rectangle of some `height` over the samples from `start` up to, not including, `stop`.

    >>> atom = Atom(start=2, stop=6, height=1.5)
    >>> atom.scale, atom.centre, atom.coefficient
    (4, 3.5, 3.0)
    """

    start: int
    stop: int
    height: float

    @property
    def scale(self) -> int:
        """The paper's t: the number of samples."""
        return self.stop - self.start

    @property
    def centre(self) -> float:
        """The paper's u, with samples counted from 0 where the paper counts from 1."""
        return (self.start + self.stop - 1) / 2

    @property
    def coefficient(self) -> float:
        """The inner product of the residual with the rectangle of unit energy."""
        return self.height * math.sqrt(self.scale)


class Fit:
    """A series explained as a step function. `pursuit` and `SlidingPursuit` make these.

    Attributes
    ----------
    values
        The series, read-only.
    atoms
        The rectangles, in the order chosen.
    offset
        The mean that centring took out before the first atom, or 0. The step function is `offset`
        plus the atoms, unless the levels were refitted: then each level is the mean of its samples.
    """

    _times: ArrayLike | None = None  # the DatetimeIndex that the values came with

    def __init__(
        self, values: Floats, atoms: list[Atom], offset: float = 0.0, edges: list[int] | None = None
    ) -> None:
        self.values = values
        self.atoms = atoms
        self.offset = offset
        self._refitted_edges = edges

    @property
    def breaks(self) -> list[int]:
        """The index of the first sample of each new level."""
        return [int(edge) for edge in self._steps[0][1:-1]]

    @property
    def levels(self) -> list[float]:
        """The value of each step, from left to right: one more than there are breaks."""
        return [float(level) for level in self._steps[1]]

    @cached_property
    def fitted(self) -> Floats:
        """The step function at every sample."""
        edges, levels = self._steps
        return np.repeat(levels, np.diff(edges))

    @cached_property
    def residual(self) -> Floats:
        """`values` less `fitted`."""
        return self.values - self.fitted

    def plot(self, *, times: ArrayLike | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the values and the step function, with matplotlib."""
        times = self._times if times is None else times
        return plotting.draw(self.values, plotting.corners_of(*self._steps), [], times, ax)

    def __repr__(self) -> str:
        sizes = len(self.values), len(self.atoms), len(self.breaks)
        return "<Fit of {} values: {} atoms, {} breaks>".format(*sizes)

    @cached_property
    def _steps(self) -> tuple[np.typing.NDArray[np.intp], Floats]:
        """The edges of the steps, with both ends of the series, and the levels between them."""
        inner = self._refitted_edges
        if inner is None:
            inner = [edge for atom in self.atoms for edge in atom[:2]]
        edges = np.unique(np.array([0, *inner, len(self.values)], np.intp))
        if len(edges) == 1:
            return edges, np.empty(0)
        if self._refitted_edges is None:
            levels = np.full(len(edges) - 1, self.offset)
            for start, stop, height in self.atoms:
                levels[edges.searchsorted(start) : edges.searchsorted(stop)] += height
        else:
            levels = segment_means(self.values, edges)
        changes = np.concatenate([[True], levels[1:] != levels[:-1], [True]])
        return edges[changes], levels[changes[:-1]]


def segment_means(values: Floats, edges: np.typing.NDArray[np.intp]) -> Floats:
    """The mean between each two edges, taken from the first sample so that no digits are lost."""
    lengths, firsts = np.diff(edges), values[edges[:-1]]
    excess: Floats = np.add.reduceat(values - np.repeat(firsts, lengths), edges[:-1])
    return firsts + excess / lengths
