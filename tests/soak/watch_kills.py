"""`streamstep watch` killed at random, while its file grows and is rotated and its target falters.

Its alerts are compared with those of `detect --follow-ups`, and each must have been delivered.
"""

import argparse
import itertools
import json
import random
import sys
import tempfile
import time
from pathlib import Path

from support.market import CONTRACTS, DESK, desk_market, write_json_lines
from support.recording_server import RecordingServer
from support.running import json_lines, streamstep
from support.watching import Watches, append, delivered

ROUNDS_A_KILL, SYMBOLS = 120, 20
# Checkpoints come far more often than usual, and in small pieces, so that kills meet them.
HASTY = """
from streamstep_connectors.cli import main
from streamstep_connectors.watch import checkpoints
checkpoints.MOST_TICKS, checkpoints.PIECE = 700, 0
main()
"""


def soak(watches, hook, n_kills, chance):
    ticks = desk_market(SYMBOLS, ROUNDS_A_KILL * n_kills, every=300)
    lines, file = [json.dumps(tick) + "\n" for tick in ticks], watches.folder / "prices.jsonl"
    watches.settings |= DESK | CONTRACTS
    watches.notify(hook)
    file.touch()
    first = watches.start(file)
    first.until(lambda: first.source()["state"] == "up")
    first.stop()
    share = len(lines) // n_kills + 1
    for kill in range(n_kills):
        hook.answers["/hook"] = [(503, {}, b"")] * (chance.random() < 0.2) + [(200, {}, b"")]
        watch = watches.start(file, program=[sys.executable, "-c", HASTY])
        text = "".join(lines[kill * share : (kill + 1) * share])
        if chance.random() < 0.8:  # or else the kill may come as it starts
            watch.until(lambda watch=watch: watch.source()["state"] == "up")
        cuts, fatal = sorted(chance.sample(range(len(text)), 19)), chance.randrange(20)
        for k, (start, stop) in enumerate(itertools.pairwise([0, *cuts, len(text)])):
            append(file, text[start:stop])
            if k <= fatal:
                time.sleep(chance.uniform(0, 0.08))
            if k == fatal:
                watch.crash()
        if kill > 3 and chance.random() < 0.2:
            file.rename(file.with_name(f"prices.jsonl.{kill}"))
        file.touch()
    watch = watches.start(file)
    watch.until(lambda: _taken(watch) >= len(ticks), 120)
    watch.until(lambda: watch.api("status")["targets"][0]["waiting"] == 0, 300)
    whole = write_json_lines(watches.folder / "whole.jsonl", ticks)
    expected = json_lines(streamstep("detect", whole, "-c", watches.folder / "watch.toml").stdout)
    return watch.alerts(), expected


def _taken(watch):
    return sum(count for symbol, count in watch.ticks().items() if symbol not in DESK["spreads"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="streamstep-soak-"))
    print(f"watch, {given.kills} kills; the logs are in {folder}", flush=True)
    with Watches(folder) as watches, RecordingServer() as hook:
        alerts, expected = soak(watches, hook, given.kills, random.Random(given.seed))
        ids = [alert["id"] for alert in delivered(hook)]
    missed = len({alert["id"] for alert in expected} - set(ids))
    verdict = "the same" if alerts == expected else "DIFFERENT"
    print(f"{len(alerts):,} alerts for {len(expected):,} of detect: {verdict}")
    print(f"never delivered: {missed}; delivered again: {len(ids) - len(set(ids))}")
    sys.exit(alerts != expected or missed > 0 or not expected)


if __name__ == "__main__":
    main()
