"""Find the steps in a series, and the breaks in a stream."""

import importlib
from typing import TYPE_CHECKING

from streamstep.detection.breaks import Break, Episode
from streamstep.detection.detector import BreakDetector
from streamstep.detection.snapshot import SnapshotError
from streamstep.detection.volatility_detector import VolatilityDetector
from streamstep.fitting.batch import pursuit
from streamstep.fitting.fit import Atom, Fit
from streamstep.fitting.regimes import Regimes, find_regimes
from streamstep.fitting.sliding import SlidingPursuit
from streamstep.fitting.waveform import Wave, WaveformFit, waveform_pursuit
from streamstep.learners.anomaly import LevelAnomalyDetector
from streamstep.learners.transformer import LevelTransformer
from streamstep.panel.breaks import PanelBreak, PanelEpisode
from streamstep.panel.detector import PanelDetector
from streamstep.plotting import plot_breaks

if TYPE_CHECKING:
    from streamstep.learners.forecaster import LevelForecaster
else:

    def __getattr__(name):
        """River's base class for forecasters loads scipy, so that one waits until it is used."""
        if name == "LevelForecaster":
            return importlib.import_module("streamstep.learners.forecaster").LevelForecaster
        raise AttributeError(f"module 'streamstep' has no attribute {name!r}")


__all__ = [
    "Atom",
    "Break",
    "BreakDetector",
    "Episode",
    "Fit",
    "LevelAnomalyDetector",
    "LevelForecaster",
    "LevelTransformer",
    "PanelBreak",
    "PanelDetector",
    "PanelEpisode",
    "Regimes",
    "SlidingPursuit",
    "SnapshotError",
    "VolatilityDetector",
    "Wave",
    "WaveformFit",
    "find_regimes",
    "plot_breaks",
    "pursuit",
    "waveform_pursuit",
]
