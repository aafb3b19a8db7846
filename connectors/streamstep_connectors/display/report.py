"""One self-contained HTML page, with a zoomable chart for each symbol and a table of alerts."""

import base64
import hashlib
import html
import json
import logging
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep.plotting import extremes, levels_between
from streamstep_connectors import phrases
from streamstep_connectors.display.exhibit import Chart
from streamstep_connectors.errors import StreamstepError

log = logging.getLogger(__name__)

MOST_POINTS = 400_000  # on the page, of all symbols together; about 8 MB
MOST_CHARTS = 500
NEAR_A_BREAK = 100  # ticks on each side that are kept whatever else is thinned out


def write_report(charts: list[Chart], title: str, path: Path) -> None:
    if len(charts) > MOST_CHARTS:
        log.warning("the report charts %d of the %d symbols", MOST_CHARTS, len(charts))
    drawn = charts[:MOST_CHARTS]
    share = MOST_POINTS / sum(len(chart.prices) for chart in drawn)
    data: dict[str, list[Any]] = {
        "headings": phrases.TABLE_HEADINGS,
        "charts": [_series(chart, max(200, int(share * len(chart.prices)))) for chart in drawn],
        "alerts": [
            {"chart": k, "place": place, "up": alert.change > 0, "cells": phrases.table_row(alert)}
            for k, chart in enumerate(charts)
            for place, alert in enumerate(chart.alerts)
        ],
    }
    here = files(__package__)
    script = (here / "report.js").read_text("utf-8")
    ticks = sum(len(chart.prices) for chart in charts)
    page = Template((here / "report.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        summary=f"Symbols: {len(charts):,}. Ticks: {ticks:,}. Alerts: {len(data['alerts']):,}.",
        data=json.dumps(data).replace("<", "\\u003c"),  # so that no symbol can end the element
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    try:
        path.write_bytes(page.encode(errors="replace"))
    except OSError as error:
        raise StreamstepError(f"{path}: {error.strerror}") from None


def _series(chart: Chart, points: int) -> dict[str, Any]:
    n = len(chart.prices)
    x = np.arange(n) if chart.times is None else chart.times / 1000
    keep = np.zeros(n, bool)
    keep[extremes(chart.prices, points)] = True
    near = min(NEAR_A_BREAK, points // (2 * len(chart.breaks) + 1))
    for each in chart.breaks:
        keep[max(0, each.index - near) : each.detected_index + near + 1] = True
    edges, levels = levels_between(chart.prices, chart.breaks)
    return {
        "symbol": chart.symbol,
        "timed": chart.times is not None,
        "thinned": not keep.all(),
        "x": _packed(x[keep]),
        "y": _packed(chart.prices[keep]),
        "edges": x[np.minimum(edges, n - 1)].tolist(),
        "levels": levels.tolist(),
        "breaks": [
            {
                "began": float(x[each.index]),
                "detected": float(x[each.detected_index]),
                "price": float(chart.prices[each.detected_index]),
                "up": each.after > each.before,
            }
            for each in chart.breaks
        ],
    }


def _packed(numbers: NDArray[Any]) -> str:
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode()
