"""How well a drift detector finds known breaks."""

import bisect
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

from river.base import DriftDetector

from streamstep.detection.detector import BreakDetector
from streamstep.series import Floats, Values, as_floats, whole_number
from streamstep.times import Times, index_times


@dataclass(frozen=True)
class Scores:
    """What `evaluate` found.

    Attributes
    ----------
    precision, recall, f1
        Of alarms as hits. With no alarms precision is 1, and with no breaks so is recall.
    covering
        The overlap of the true segments with the found ones, from 0 to 1 (van den Burg and
        Williams, 2020). Segments are cut where a break began, if the detector says, or else at
        its alarm.
    mean_delay
        Ticks from a break's first tick to its alarm, over the hits; NaN if there are none.
    false_alarm_rate
        Alarms that hit nothing, per tick.
    alarms
        The ticks at which the detector fired.
    """

    precision: float
    recall: float
    f1: float
    covering: float
    mean_delay: float
    false_alarm_rate: float
    alarms: list[int]


def evaluate(
    detector: DriftDetector, values: Values, breaks: Iterable[int], *, max_delay: int = 100
) -> Scores:
    """Run a fresh clone of `detector` over `values`, and score it against the true `breaks`.

    A break is hit by the first alarm that comes within `max_delay` ticks of its first tick, and
    before the next break. Every other alarm is false.

    Examples
    --------
    >>> from streamstep import BreakDetector
    >>> from streamstep.evaluation import simulate
    >>> scores = evaluate(BreakDetector(), *simulate("white", 5000, seed=0, move="jump"))
    >>> scores.recall, scores.mean_delay
    (1.0, 2.0)
    """
    series = as_floats(values)
    if len(series) == 0:
        raise ValueError("values must not be empty")
    truth = sorted({whole_number("a break", index, 0, len(series) - 1) for index in breaks})
    alarms, cuts = _run(detector.clone(), series, index_times(values))
    delays = []
    for start, next_start in itertools.pairwise([*truth, len(series)]):
        first = bisect.bisect_left(alarms, start)
        if first < len(alarms) and alarms[first] < min(next_start, start + max_delay + 1):
            delays.append(alarms[first] - start)
    precision = len(delays) / len(alarms) if alarms else 1.0
    recall = len(delays) / len(truth) if truth else 1.0
    return Scores(
        precision=precision,
        recall=recall,
        f1=2 * precision * recall / (precision + recall) if precision + recall else 0.0,
        covering=_covering(truth, cuts, len(series)),
        mean_delay=sum(delays) / len(delays) if delays else math.nan,
        false_alarm_rate=(len(alarms) - len(delays)) / len(series),
        alarms=alarms,
    )


def _run(detector: DriftDetector, series: Floats, times: Times) -> tuple[list[int], list[int]]:
    """The ticks at which it fired, and those at which it says that the breaks began."""
    if isinstance(detector, BreakDetector):
        found = detector.update_many(series, times)
        return [each.detected_index for each in found], [each.index for each in found]
    alarms = []
    for index, value in enumerate(series.tolist()):
        if math.isfinite(value):
            detector.update(value)
            if detector.drift_detected:
                alarms.append(index)
    return alarms, alarms


def _covering(truth: list[int], cuts: list[int], n: int) -> float:
    edges = sorted({0, n, *cuts})
    total = 0.0
    for start, stop in itertools.pairwise(sorted({0, n, *truth})):
        touching = edges[bisect.bisect(edges, start) - 1 : bisect.bisect_left(edges, stop) + 1]
        total += (stop - start) * max(
            (min(stop, high) - max(start, low)) / (max(stop, high) - min(start, low))
            for low, high in itertools.pairwise(touching)
        )
    return total / n
