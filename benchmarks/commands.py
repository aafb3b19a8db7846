"""The command line: how soon it starts, and how it takes a ten-million-row file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import race, table

STREAMSTEP = Path(sys.executable).with_name("streamstep")
WRITE = """
import sys, numpy as np, polars as pl
n = int(sys.argv[2])
times = np.datetime64("2020-01-01", "ms") + 1000 * np.arange(n)
prices = (5000 + 0.1 * np.random.default_rng(0).normal(size=n).cumsum()).round(2)
pl.DataFrame({"time": times, "price": prices}).write_csv(sys.argv[1], datetime_format="%FT%T")
"""
# The quickest way found: polars takes four times as long if it has to work out the times' format.
READ = """
import sys, polars as pl
times = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S", cache=False)
pl.scan_csv(sys.argv[1]).with_columns(times).collect()
"""


def run(*command: object) -> float:
    """Returns the peak memory in MB."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_maxrss / 1024


def rows(folder: Path):
    small, large = folder / "small.csv", folder / "large.csv"
    run(sys.executable, "-c", WRITE, small, 1000)
    run(sys.executable, "-c", WRITE, large, 10_000_000)
    bare = "`import numpy, pydantic`", [sys.executable, "-c", "import numpy, pydantic"]
    cases = {
        "`streamstep --help`": (["--help"], *bare),
        "`detect`, 1,000 rows": (["detect", "-q", small], *bare),
        "`detect`, 10,000,000 rows": (
            ["detect", "-q", large],
            "polars reads it",
            [sys.executable, "-c", READ, large],
        ),
    }
    for work, (ours, peer, theirs) in cases.items():
        memory = run(STREAMSTEP, *ours)
        ratio, spent = race(lambda o=ours: run(STREAMSTEP, *o), lambda t=theirs: run(*t))
        yield [work, peer, f"{1 / ratio:.1f}x", f"{spent:.2f}", f"{memory:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table(
            "Commands",
            ["Work", "Peer", "Our time over its", "Seconds", "Peak MB"],
            rows(Path(scratch)),
        )
