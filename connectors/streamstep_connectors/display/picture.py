"""Image files, with a panel for each symbol."""

import logging
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamstep import Fit, plot_breaks
from streamstep.plotting import place_legend
from streamstep_connectors.display.chart import BANDS, Chart, band_of
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.errors import StreamstepError, missing_extra
from streamstep_connectors.service.saving import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_PANELS = 12


def check_picture(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise StreamstepError(f"--plot: {path} must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")


def draw_breaks(charts: list[Chart], path: Path) -> None:
    save_figure(figure_of(charts), path)


def figure_of(charts: list[Chart], make: Callable[..., "Figure"] | None = None) -> "Figure":
    """`make` makes the figure; by default, one that pyplot does not know of."""
    figure = _panels([chart.symbol for chart in charts], make)
    for chart, axes in zip(charts, figure.axes, strict=False):
        moves = [episode for episode in chart.episodes if episode.steps]
        plot_breaks(chart.prices, moves, times=_dates(chart.times), ax=axes)
        _draw_marks(chart, axes)
    return figure


def _draw_marks(chart: Chart, axes: "Axes") -> None:
    """Volatility along the foot of the panel, rolls along its top, and silence over its height.

    A group has its members' lines, with their own moves.
    """
    x = np.arange(len(chart.prices)) if chart.times is None else _dates(chart.times)
    assert x is not None
    for word, colour in BANDS.items():
        spans = [
            (x[each.index], x[each.updated_index] - x[each.index])
            for each, alerts in zip(chart.episodes, chart.alerts, strict=True)
            if band_of(alerts.last) == word
        ]
        if spans:
            height, alpha = (1, 0.25) if word == "silent" else (0.04, 0.9)
            style: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "alpha": alpha}
            axes.broken_barh(spans, (0, height), color=colour, label=word, **style)
    if chart.rolls:
        top = axes.get_xaxis_transform()
        axes.vlines(x[chart.rolls], 0.95, 1, BANDS["silent"], label="roll", transform=top)
    for k, line in enumerate(chart.lines):
        style = {"color": f"C{k}", "marker": "D", "markevery": line.own, "markeredgecolor": "black"}
        axes.plot(
            x, line.prices, linewidth=0.7, label=line.symbol[:20].replace("$", r"\$"), **style
        )
    if chart.unit:
        axes.set_ylabel(chart.unit)
    place_legend(axes)


def draw_fits(fits: list[tuple[str, NDArray[np.int64], Fit]], path: Path) -> None:
    figure = _panels([symbol for symbol, _, _ in fits], None)
    for (_, times, fit), axes in zip(fits, figure.axes, strict=False):
        fit.plot(times=_dates(times), ax=axes)
    save_figure(figure, path)


def _dates(times: NDArray[np.int64] | None) -> NDArray[np.datetime64] | None:
    return None if times is None or times[0] == NO_TIME else times.astype("datetime64[us]")


def _panels(symbols: list[str], make: Callable[..., "Figure"] | None) -> "Figure":
    from matplotlib.figure import Figure

    from streamstep_connectors.display.fonts import families_for

    if len(symbols) > MOST_PANELS:
        log.warning("the picture shows %d of the %d symbols", MOST_PANELS, len(symbols))
    titles = [symbol[:60] for symbol in symbols[:MOST_PANELS]]
    figure = (make or Figure)(figsize=(11, 1.6 + 2.7 * len(titles)), layout="constrained")
    style: dict[str, Any] = {"fontweight": "bold", "fontfamily": families_for("".join(titles))}
    for title, axes in zip(titles, figure.subplots(len(titles), squeeze=False)[:, 0], strict=True):
        axes.set_title(title, loc="left", parse_math=False, **style)
    return figure


def save_figure(figure: "Figure", path: Path) -> None:
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `families_for` has said so
        figure.savefig(file, dpi=120, format=path.suffix[1:].lower())
