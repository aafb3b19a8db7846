"""The scripts that the report and the page of `watch` share."""

import functools
import gzip
import re
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path


def report() -> str:
    """Its modules as one, so that it can stand inside the page."""
    names = "traces.js", "chart.js", "report.js"
    modules = "\n".join((files(__package__) / name).read_text("utf-8") for name in names)
    return re.sub(r"(?m)^(import .*|export )", "", modules)


def plotly() -> bytes:
    """Plotly.js, from its makers' Python package, which need not be imported for that."""
    package = find_spec("plotly")
    assert package
    assert package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


@functools.cache
def packed_plotly() -> bytes:
    return gzip.compress(plotly(), 6, mtime=0)
