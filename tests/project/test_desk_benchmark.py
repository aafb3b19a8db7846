"""The comparison with desk rules runs on a folder of series, and tells their kinds apart."""

import subprocess
import sys

import numpy as np
import pandas as pd

from streamstep.evaluation import simulate
from support.running import ROOT
from support.trading_hours import DAY, electricity, every, sessions, walk


def test_each_kind_of_series_gets_its_table(tmp_path):
    collapse = np.clip(np.arange(900) - 500, 0, 60) - np.clip(np.arange(900) - 700, 0, 30)
    collapse -= np.clip(np.arange(900) - 400, 0, 100) // 10  # a peak to start from
    doubling = np.clip(np.arange(300) - 200, 0, 4)
    months = (np.datetime64("1990-01") + np.arange(300)).astype("datetime64[D]")
    times, deviations = sessions(60)
    series = {
        "oil": (
            every(DAY, 900),
            np.exp(4 + simulate("walk", 900, seed=0).values / 300 - collapse / 80),
        ),
        "tea": (months, np.exp(simulate("walk", 300, seed=0).values / 50 + doubling / 4)),
        "corn": (times, walk(deviations)),
        "power": electricity(200),
    }
    for name, (times, prices) in series.items():
        pd.DataFrame({"time": times, "price": prices}).to_csv(tmp_path / f"{name}.csv", index=False)
    script = [sys.executable, ROOT / "benchmarks/desk.py", tmp_path]
    done = subprocess.run(script, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines()]
    assert [row[2] for row in rows if row[0] == "Breaks"] == ["1 of 1", "1 of 1"]
    cells = {row[0]: row for row in rows}
    assert int(cells["corn, streamstep"][3].rstrip("%")) > 80
    assert int(cells["corn, streamstep"][4].rstrip("%")) < 10
    assert cells["corn, the rule"][4] == "100%"
    assert len(cells["power, the rule"]) == 4
