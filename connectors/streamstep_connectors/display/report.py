"""One self-contained HTML page, with a zoomable chart for each symbol and a table of episodes."""

import base64
import hashlib
import html
import json
import logging
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep.plotting import extremes
from streamstep_connectors.display import scripts
from streamstep_connectors.display.axis import axis_of
from streamstep_connectors.display.chart import Chart, band_of
from streamstep_connectors.display.tables import Table, as_html, style
from streamstep_connectors.messages.rows import HEADINGS, row_of
from streamstep_connectors.service.saving import replacing

log = logging.getLogger(__name__)

MOST_POINTS = 300_000  # on the page, of all symbols together; about 6 MB
MOST_CHARTS = 500
NEAR_A_BREAK = 100  # ticks on each side that are kept whatever else is thinned out


def write_report(charts: list[Chart], title: str, path: Path, tables: Sequence[Table] = ()) -> None:
    """The `tables` come before the charts."""
    if len(charts) > MOST_CHARTS:
        log.warning("the report charts %d of the %d symbols", MOST_CHARTS, len(charts))
    drawn = charts[:MOST_CHARTS]
    share = MOST_POINTS / sum(len(chart.prices) for chart in drawn)
    data: dict[str, list[Any]] = {
        "headings": HEADINGS,
        "charts": [_series(chart, max(200, int(share * len(chart.prices)))) for chart in drawn],
        "alerts": [
            {
                "chart": k,
                "place": place,
                "class": band_of(row.last) or row.last.direction,
                "cells": row_of(row),
            }
            for k, chart in enumerate(charts)
            for place, row in enumerate(chart.alerts)
        ],
    }
    here = files(__package__)
    script = scripts.report()
    given = [chart for chart in charts if chart.is_given]
    ticks = sum(len(chart.prices) for chart in given)
    page = Template((here / "report.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        style=style(),
        tables=as_html(tables),
        summary=f"Symbols: {len(given):,}. Ticks: {ticks:,}. Breaks: {len(data['alerts']):,}.",
        data=json.dumps(data).replace("<", "\\u003c"),  # so that no symbol can end the element
        script=script,
        plotly=base64.b64encode(scripts.packed_plotly()).decode(),
        script_hashes=" ".join(map(_allowed, [script.encode(), scripts.plotly()])),
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _series(chart: Chart, points: int) -> dict[str, Any]:
    n = len(chart.prices)
    x, timed = axis = axis_of(chart.times, np.arange(n))
    keep = np.full(n, bool(chart.lines))  # a group has been thinned already
    keep[extremes(chart.prices, points)] = True
    near = min(NEAR_A_BREAK, points // (4 * len(chart.episodes) + 1))
    for each in chart.episodes:
        for index in (each.index, max(each.opened_index, 0)):
            keep[max(0, index - near) : index + near + 1] = True
    return {
        "symbol": chart.symbol,
        "timed": timed,
        "step": axis.step,
        "thinned": not keep.all(),
        "x": _packed(x[keep]),
        "y": _packed(chart.prices[keep]),
        "unit": chart.unit,
        "lines": [
            {
                "symbol": symbol,
                "y": _packed(prices[keep]),
                "own": [x[own].tolist(), prices[own].tolist()],
            }
            for symbol, prices, own in chart.lines
        ],
        "rolls": x[chart.rolls].tolist(),
        "episodes": [
            {
                "began": float(x[each.index]),
                "range": x[list(each.index_range)].tolist() if each.index_range else None,
                "ended": float(x[each.updated_index]),
                "detected": float(x[each.opened_index]) if each.opened_index >= 0 else None,
                "before": each.before,
                "up": each.after > each.before,
                "steps": [[float(x[index]), level] for index, level in each.steps],
                "band": band_of(alerts.last),
            }
            for each, alerts in zip(chart.episodes, chart.alerts, strict=True)
        ],
    }


def _allowed(script: bytes) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}'"


def _packed(numbers: NDArray[Any]) -> str:
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode()
