"""Bringing to the cache what a detector's next few ticks will touch.

Among thousands of symbols, each detector has left the cache before its turn comes again. Its stages
point to their parts, and a part's address is known only once its owner has arrived. So a caller
asks for depth 0 some turns ahead, and for each further depth a turn later.
"""

from typing import Any

import cython
from cython.cimports.streamstep.detection.processor import prefetch

from streamstep.detection.per_tick import Timeline
from streamstep.detection.pipeline import Pipeline
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.detection.per_tick.scan import CALM_RING
    from streamstep.detection.per_tick.tails import RING

    N_DEPTHS = 4
    MOST_AHEAD = 16  # ticks
    SHAPES = 192  # bytes at the end of a memory view, which indexing does not read


def prefetch_stages(pipeline: Pipeline, depth: int, n_ticks: int) -> None:
    if depth == 0:
        _fetch(pipeline, cython.address(pipeline.following))
    elif depth == 1:
        _stages(pipeline)
    elif depth == 2:
        _parts(pipeline, min(n_ticks, MOST_AHEAD))
    elif pipeline.clocked:
        _clock_parts(pipeline)


def _stages(pipeline: Pipeline) -> None:
    prefetch(_start(pipeline.timeline), cython.sizeof(Timeline) - SHAPES)
    _fetch(pipeline.screen, cython.address(pipeline.screen.changes))
    _fetch(pipeline.noise, cython.address(pipeline.noise.inverse_scale))
    _fetch(pipeline.scan, pipeline.scan.errors)
    prefetch(_start(pipeline.window), cython.sizeof(Window) - SHAPES)
    if pipeline.timed:
        _fetch(pipeline.pace, cython.address(pipeline.pace.forgetting))
    if pipeline.clocked:
        _fetch(pipeline.clock, cython.address(pipeline.clock.rebased))


def _parts(pipeline: Pipeline, n_ticks: int) -> None:
    _fetch(pipeline.noise.predictors, cython.address(pipeline.noise.predictors.uncertainty))
    _fetch(pipeline.noise.variance, cython.address(pipeline.noise.variance.lull_trust))
    _fetch(pipeline.noise.trend, cython.address(pipeline.noise.trend.bent))
    _fetch(pipeline.noise.proportion, cython.address(pipeline.noise.proportion.offset))
    if pipeline.until_review <= n_ticks:
        _fetch(pipeline.scan.tails, cython.address(pipeline.scan.tails.cursor))
        _fetch(pipeline.scan.thresholds, pipeline.scan.thresholds.base_energies)
    else:
        prefetch(cython.address(pipeline.scan.thresholds.ratio_limit), 1)
    for t in range(pipeline.scan.count, pipeline.scan.count + MOST_AHEAD + 1, 8):
        prefetch(cython.address(pipeline.scan.errors[t & (RING - 1)]), 1)
        prefetch(cython.address(pipeline.scan.calm_errors[t & (CALM_RING - 1)]), 1)
    place = pipeline.window.n_ticks & pipeline.window._mask
    prefetch(cython.address(pipeline.window._values[place]), 8 * n_ticks)
    prefetch(cython.address(pipeline.window._present[place]), 1)
    if pipeline.timed:
        prefetch(cython.address(pipeline.timeline.ring[place]), 8 * n_ticks)
    if pipeline.clocked:
        _fetch(pipeline.clock.seasonality, cython.address(pipeline.clock.seasonality.weekly_weight))
        _fetch(pipeline.clock.cycle, cython.address(pipeline.clock.cycle.count))


def _clock_parts(pipeline: Pipeline) -> None:
    _fetch(pipeline.clock.cycle.daily, cython.address(pipeline.clock.cycle.daily.count))
    _fetch(pipeline.clock.cycle.weekly, cython.address(pipeline.clock.cycle.weekly.count))
    k = pipeline.clock.seasonality.commonest
    prefetch(cython.address(pipeline.clock.seasonality.totals[k]), 1)
    prefetch(cython.address(pipeline.clock.seasonality.waiting[k]), 1)
    prefetch(cython.address(pipeline.clock.seasonality.scales[k]), 1)


def _fetch(part: object, last: object) -> None:
    """An object from its start up to a field. The fields that few ticks use come after that."""
    prefetch(_start(part), cython.cast(cython.p_char, last) - _start(part) + 1)


def _start(part: object) -> Any:
    return cython.cast(cython.p_char, cython.cast(cython.p_void, part))
