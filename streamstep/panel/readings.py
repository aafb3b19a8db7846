"""Reading levels off the windows of a panel's members and factors."""

from cython.cimports.libc.math import NAN

from streamstep.detection.pipeline import Pipeline
from streamstep.fitting.window import Window
from streamstep.panel.member import Member


def price_between(member: Member, factor: Pipeline, start: int, stop: int) -> float:
    """Its level by the last ticks in [start, stop), as now quoted; NaN if it had none.

    Ticks that its own screen or the first factor's has set aside count only if there is no other.
    """
    window, most = member.prices, min(memory_of(member.pipeline), memory_of(factor))
    total, n, latest = 0.0, 0, NAN
    for t in range(min(stop, window.n_ticks) - 1, max(start, window._oldest()) - 1, -1):
        if window._has(t):
            latest = latest if latest == latest else window._at(t)
            if not (_is_spike(member.pipeline.window, t) or _is_spike(factor.window, t)):
                total += window._at(t)
                n += 1
                if n == most:
                    break
    return (total / n if n else latest) + member.gap


def change_between(pipeline: Pipeline, since: int, start: int, reached: int, stop: int) -> float:
    """From its level in [since, start) to that in [reached, stop); 0 if that is not known."""
    window, most = pipeline.window, memory_of(pipeline)
    since = max(since, pipeline.level_begins(start))
    after = window._mean(reached, min(stop, window.n_ticks), most)
    if pipeline.screen.count and stop > window.n_ticks:
        after = pipeline.screen.values[pipeline.screen.count - 1]
    start = min(max(start, window._oldest() + 1), window.n_ticks)
    change = after - window._mean(since, start, most)
    return change if change == change else 0.0


def memory_of(pipeline: Pipeline) -> int:
    """How many ticks a mean needs to be as steady as its level."""
    return pipeline.noise.predictors.memory()


def _is_spike(window: Window, t: int) -> bool:
    return window._oldest() <= t < window.n_ticks and not window._has(t)
