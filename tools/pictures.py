"""Draw the manual's pictures: two of the demo's Brent prices, and what three tutorials end with."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from broker import free_port
from streamstep import BreakDetector, plot_breaks
from streamstep_connectors.cli import brent
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.messages.batch import join
from support.pages import open_browser
from support.tutorial import Tutorial

IMAGES = Path(__file__).parent.parent / "docs" / "img"


def draw_episode(path):
    ticks = join(list(TickReader(brent.PATH, brent.READING)))
    times = ticks.times.astype("datetime64[us]")
    changes = BreakDetector(**brent.RULES.detector.given()).follow(ticks.prices, times)
    own = [each for each in changes if str(times[each.opened_index]).startswith("2014-10")]
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = plot_breaks(ticks.prices, own, times=times, ax=figure.subplots())
    for each in own:
        words = f"{each.status}: {each.before:.0f} → {each.after:.0f}"
        place = times[each.updated_index], ticks.prices[each.updated_index]
        line = {"arrowstyle": "-", "linewidth": 0.6}
        offset = (-130, -25) if each.status == "extended" else (34, 44)
        axes.annotate(words, place, offset, textcoords="offset points", arrowprops=line)
    axes.set_xlim(np.datetime64("2014-02-01"), np.datetime64("2015-12-01"))
    axes.set_ylim(35, 122)
    axes.set_title("Brent", loc="left", fontweight="bold")
    figure.savefig(path, dpi=110)


def follow_tutorials(folder, browser):
    def tutorial(name, changes=()):
        page = IMAGES.parent / "tutorials" / f"{name}.md"
        return Tutorial(page, folder, Path(sys.executable).parent, changes)

    def screenshot(url, name):
        browser.get(url)
        time.sleep(3)  # for the chart to be drawn
        browser.save_screenshot(IMAGES / name)

    with tutorial("file-to-report") as followed:
        followed.follow()
        screenshot((folder / "brent.html").as_uri(), "report.png")
    with tutorial("feed-to-chat", {"8750": (port := free_port())}) as followed:
        followed.follow()
        screenshot(f"http://127.0.0.1:{port}/#/symbol?name=gold", "watch-symbol.png")
    with tutorial("river-model") as followed:
        followed.follow()
        shutil.copy(folder / "drift.png", IMAGES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, open_browser() as opened:
        follow_tutorials(Path(scratch), opened)
    draw_episode(IMAGES / "episode.png")
    command = [Path(sys.executable).with_name("streamstep"), "demo", "--plot", IMAGES / "demo.png"]
    subprocess.run(command, check=True)
