"""The scripts that the report and the page of `watch` share."""

import functools
import gzip
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path


def chart() -> str:
    return (files(__package__) / "chart.js").read_text("utf-8")


def plotly() -> bytes:
    """Plotly.js, from its makers' Python package, which need not be imported for that."""
    package = find_spec("plotly")
    assert package
    assert package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


@functools.cache
def packed_plotly() -> bytes:
    return gzip.compress(plotly(), 6, mtime=0)
