"""Image files, with a panel for each symbol."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep import Fit, plot_breaks
from streamstep_connectors.display.chart import Chart
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.errors import StreamstepError, missing_extra

log = logging.getLogger(__name__)

MOST_PANELS = 12


def check_picture(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise StreamstepError(f"--plot: {path} must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")
    check_place(path)


def check_place(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise StreamstepError(f"{path}: " + ("is a folder" if path.is_dir() else "no such folder"))


def draw_breaks(charts: list[Chart], path: Path) -> None:
    with _panels([chart.symbol for chart in charts], path) as panels:
        for chart, axes in zip(charts, panels, strict=False):
            plot_breaks(chart.prices, chart.episodes, times=_dates(chart.times), ax=axes)


def draw_fits(fits: list[tuple[str, NDArray[np.int64], Fit]], path: Path) -> None:
    with _panels([symbol for symbol, _, _ in fits], path) as panels:
        for (_, times, fit), axes in zip(fits, panels, strict=False):
            fit.plot(times=_dates(times), ax=axes)


def _dates(times: NDArray[np.int64] | None) -> NDArray[np.datetime64] | None:
    return None if times is None or times[0] == NO_TIME else times.astype("datetime64[us]")


@contextlib.contextmanager
def _panels(symbols: list[str], path: Path) -> Iterator[list[Any]]:
    from matplotlib.figure import Figure

    if len(symbols) > MOST_PANELS:
        log.warning("the picture shows %d of the %d symbols", MOST_PANELS, len(symbols))
    count = min(len(symbols), MOST_PANELS)
    figure = Figure(figsize=(11, 1.6 + 2.7 * count), layout="constrained")
    panels = list(figure.subplots(count, squeeze=False)[:, 0])
    yield panels
    for symbol, axes in zip(symbols, panels, strict=False):
        axes.set_title(symbol[:60], loc="left", fontweight="bold", parse_math=False)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=120)
    except OSError as error:
        raise StreamstepError(f"{path}: {error.strerror}") from None
