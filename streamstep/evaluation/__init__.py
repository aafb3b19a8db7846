"""Simulated streams with known breaks, and scores for any River drift detector."""

from streamstep.evaluation.scores import Scores, evaluate
from streamstep.evaluation.streams import NOISES, Stream, simulate

__all__ = ["NOISES", "Scores", "Stream", "evaluate", "simulate"]
