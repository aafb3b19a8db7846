"""`streamstep watch` through a long schedule of mishaps.

Its alerts are compared with those of `detect --follow-ups`, and each must have been delivered.
"""

import argparse
import random
import sys
import tempfile
from pathlib import Path

from support.recording_server import RecordingServer
from support.watch_mishaps import suffer
from support.watching import Watches, delivered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    given, folder = parser.parse_args(), Path(tempfile.mkdtemp(prefix="streamstep-soak-"))
    print(f"watch, {given.kills} kills; the logs are in {folder}", flush=True)
    with Watches(folder) as watches, RecordingServer() as hook:
        alerts, expected = suffer(watches, hook, given.kills, random.Random(given.seed))
        ids = [alert["id"] for alert in delivered(hook)]
    missed = len({alert["id"] for alert in expected} - set(ids))
    verdict = "the same" if alerts == expected else "DIFFERENT"
    print(f"{len(alerts):,} alerts for {len(expected):,} of detect: {verdict}")
    print(f"never delivered: {missed}; delivered again: {len(ids) - len(set(ids))}")
    sys.exit(alerts != expected or missed > 0 or not expected)


if __name__ == "__main__":
    main()
