"""Try an installed streamstep as a user would. It needs only the base install, on any system.

Each built package runs this: the wheels, and the builds for ARM and Windows.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from streamstep import BreakDetector

GOLDEN = Path(__file__).resolve().parent.parent / "tests" / "golden"
COMMAND = [sys.executable, "-P", "-m", "streamstep_connectors"]  # -P, so as not to find a checkout


def rows(start, stop):
    """Prices that stand at 50, and at 60 from tick 100 on."""
    return "".join(f"{1_700_000_000 + t},{50 if t < 100 else 60}\n" for t in range(start, stop))


def streamstep(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def check_the_demo(folder):
    table = streamstep("demo", "--report", folder / "report.html")
    assert re.search(r"(?m)^brent +1991-01-17 +1991-01-21 +jump +30.28 +19.18 ", table), table
    assert (folder / "report.html").stat().st_size > 10**6


def check_snapshots_from_another_machine(_):
    for path in GOLDEN / "detector-1.bin", GOLDEN / "detector-2.bin":
        (found,) = BreakDetector.from_bytes(path.read_bytes()).update_many([150])
        assert (found.index, round(found.before), found.after) == (100, 100, 150), found


def check_a_pipe_and_a_state_file(folder):
    flags = ["detect", "-", "--state", folder / "state"]
    assert streamstep(*flags, input="time,price\n" + rows(0, 101)) == ""
    alert = json.loads(streamstep(*flags, input="time,price\n" + rows(101, 110)))
    assert (alert["began_index"], alert["after"]) == (100, 60), alert


def check_that_a_pause_in_a_pipe_holds_no_alert_back(_):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*COMMAND, "detect", "-"], text=True, **pipes) as detect:
        print("time,price\n" + rows(0, 103), end="", file=detect.stdin, flush=True)
        assert json.loads(detect.stdout.readline())["began_index"] == 100
    assert detect.returncode == 0


def check_watch_on_a_file_that_is_rotated(folder):
    file = folder / "prices.csv"
    file.write_text("time,price\n" + rows(0, 90))
    command = [*COMMAND, "watch", file, "--db", folder / "store.db", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        try:
            url = watch.stdout.readline().split()[-1]

            def get(path):
                with urllib.request.urlopen(url + path) as reply:
                    return reply.read()

            def wait_for_ticks(count):
                for _ in range(1200):
                    if [row["ticks"] for row in json.loads(get("api/symbols"))] == [count]:
                        return
                    time.sleep(0.1)
                raise TimeoutError(get("api/status"))

            wait_for_ticks(90)
            file.rename(folder / "prices.csv.1")
            file.write_text("time,price\n" + rows(90, 110))
            wait_for_ticks(110)
            assert [alert["began_index"] for alert in json.loads(get("api/alerts"))] == [100]
            assert all(
                map(
                    get,
                    [
                        "",
                        "page.css",
                        "icon.svg",
                        "js/display/chart.js",
                        "js/watch/page/scripts/main.js",
                    ],
                )
            )
            if sys.platform != "win32":  # where a clean stop needs a console, to press Ctrl-C in
                watch.terminate()
                assert watch.wait(60) == 0
        finally:
            watch.kill()


if __name__ == "__main__":
    for name, check in list(globals().items()):
        if name.startswith("check_"):
            with tempfile.TemporaryDirectory() as folder:
                check(Path(folder))
            print("passed:", name, flush=True)
