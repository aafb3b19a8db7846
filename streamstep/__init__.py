"""Find the steps in a series, and the breaks in a stream."""

from streamstep.detection.breaks import Break
from streamstep.detection.detector import BreakDetector
from streamstep.detection.snapshot import SnapshotError
from streamstep.fitting.batch import pursuit
from streamstep.fitting.fit import Atom, Fit
from streamstep.fitting.sliding import SlidingPursuit
from streamstep.plotting import plot_breaks

__all__ = ["Atom", "Break", "BreakDetector", "Fit", "SlidingPursuit", "SnapshotError", "plot_breaks", "pursuit"]
