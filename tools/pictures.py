"""Draw the manual's two pictures of the detector, from the demo's Brent prices."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamstep import BreakDetector, plot_breaks
from streamstep_connectors.cli import brent
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.messages.batch import join

IMAGES = Path(__file__).parent.parent / "docs" / "img"


def draw_episode(path):
    ticks = join(list(TickReader(brent.PATH, brent.READING)))
    times = ticks.times.astype("datetime64[us]")
    changes = BreakDetector(**brent.RULES.detector._given()).follow(ticks.prices, times)
    own = [each for each in changes if str(times[each.opened_index]).startswith("2014")]
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = plot_breaks(ticks.prices, own, times=times, ax=figure.subplots())
    for each in own:
        words = f"{each.status}: {each.before:.0f} → {each.after:.0f}"
        place = times[each.updated_index], ticks.prices[each.updated_index]
        line = {"arrowstyle": "-", "linewidth": 0.6}
        axes.annotate(words, place, (30, 22), textcoords="offset points", arrowprops=line)
    axes.set_xlim(np.datetime64("2014-02-01"), np.datetime64("2015-12-01"))
    axes.set_ylim(35, 122)
    axes.set_title("Brent", loc="left", fontweight="bold")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw_episode(IMAGES / "episode.png")
    command = [Path(sys.executable).with_name("streamstep"), "demo", "--plot", IMAGES / "demo.png"]
    subprocess.run(command, check=True)
