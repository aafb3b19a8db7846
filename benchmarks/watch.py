"""`streamstep watch` on a growing file of 1,000 symbols, with its page open in a browser."""

import argparse
import json
import re
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np

from timing import table

sys.path += [str(Path(__file__).parent.parent / folder) for folder in ("tests", "tools")]
from support.pages import open_browser
from support.recording_server import RecordingServer
from support.watching import Watch, Watches

SYMBOLS, JUMP_EVERY = 1000, 2000  # each symbol jumps once in so many of its ticks
NAMES = [f"SYM{k:04}" for k in range(SYMBOLS)]


def megabytes(watch: Watch, which: str) -> int:
    status = Path(f"/proc/{watch.pid}/status").read_text()
    return int(re.search(rf"{which}:\s*(\d+)", status)[1]) // 1024


def run(watches: Watches, hook: RecordingServer, n_ticks: int, rate: float) -> list[object]:
    file, chance = watches.folder / "prices.csv", np.random.default_rng(0)
    file.write_text("time,symbol,price\n")
    watches.notify(hook)
    watches.settings["detector"] = {"false_alarm_period": 1e6}
    watch, prices, memory = watches.start(file), np.full(SYMBOLS, 5000.0), []
    with open_browser() as browser, file.open("a") as ticks:
        browser.get(watch.url)
        began, rounds = time.time(), n_ticks // SYMBOLS
        for turn in range(rounds):
            time.sleep(max(0, began + turn * SYMBOLS / rate - time.time()))
            prices += chance.normal(size=SYMBOLS) + 40 * (
                np.arange(0, JUMP_EVERY, 2) == turn % JUMP_EVERY
            )
            now = int(1000 * time.time())
            ticks.write(
                "".join(f"{now},{n},{p:.2f}\n" for n, p in zip(NAMES, prices.tolist(), strict=True))
            )
            ticks.flush()
            if (turn + 1) % (rounds // 4) == 0:
                memory.append(megabytes(watch, "VmRSS"))
        watch.reaches(n_ticks, 600)
        seconds = time.time() - began
        assert browser.find_element("id", "symbol-count").text == "1,000"
    wall = time.time() - time.monotonic()
    made = (
        datetime.fromisoformat(json.loads(c.body)["detected_at"]).timestamp() for c in hook.calls
    )
    delays = [
        1000 * (call.time + wall - then) for call, then in zip(hook.calls, made, strict=False)
    ]
    disk = sum(path.stat().st_size for path in watches.folder.glob("store.db*")) // 2**20
    times = np.percentile(delays, [50, 99]).round().astype(int)
    sizes = ", ".join(map(str, memory)), megabytes(watch, "VmHWM"), disk
    return [f"{n_ticks / seconds:,.0f}", f"{len(delays):,}", *times, *sizes]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=10_000_000)
    parser.add_argument("--rate", type=float, default=50_000, help="ticks a second")
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Watches(Path(folder)) as made,
        RecordingServer() as server,
    ):
        headings = ["Ticks a second", "Alerts", "Median ms", "p99 ms", "MB at each quarter"]
        row = run(made, server, given.ticks, given.rate)
        table("watch", [*headings, "Peak MB", "Store, MB"], [row])
