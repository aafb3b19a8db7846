"""A seeded schedule for `watch`: kills, rotations, bad lines, wrong times and refusals."""

import itertools
import json
import shutil
import sys
import time
from datetime import datetime, timedelta

from support.market import CONTRACTS, DESK, desk_market
from support.running import json_lines, streamstep
from support.watching import append

AS_IS = "--row-order", "as-is"  # or each new file's wrong times would be sorted to its end
ROUNDS_A_KILL, SYMBOLS = 120, 20
ANSWERS = [200] * 5 + [503, 401, 400]
BAD_LINES = ['{"symbol": "S1", "pri\n', "oops\n"]
# Checkpoints come far more often than usual, and in small pieces, so that kills meet them.
HASTY = """
from streamstep_connectors.cli import main
from streamstep_connectors.watch.storage import checkpoints
checkpoints.MOST_TICKS, checkpoints.PIECE = 700, 0
main()
"""


def suffer(watches, hook, n_kills, chance):
    """Returns the alerts of `watch`, and those of `detect` on the same lines."""
    ticks = desk_market(SYMBOLS, ROUNDS_A_KILL * n_kills, every=300)
    lines, file = [_line(tick, chance) for tick in ticks], watches.folder / "prices.jsonl"
    watches.settings |= DESK | CONTRACTS
    watches.notify(hook, parts=True)
    file.touch()
    first = watches.start(file, *AS_IS)
    first.until(lambda: first.source()["state"] == "up")
    first.stop()
    share = len(lines) // n_kills + 1
    for kill in range(n_kills):
        hook.answers["/hook"] = [
            (status, {}, b"") for status in [*chance.choices(ANSWERS, k=3), 200]
        ]
        watch = watches.start(file, *AS_IS, program=[sys.executable, "-c", HASTY])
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
        if kill and chance.random() < 0.4:
            chance.choice([shutil.move, shutil.copy])(file, file.with_name(f"prices.jsonl.{kill}"))
            file.write_text("")
    hook.answers.clear()
    watch = watches.start(file, *AS_IS)
    watch.until(lambda: _taken(watch) >= len(ticks), 120)
    watch.until(lambda: watch.api("status")["targets"][0]["waiting"] == 0, 300)
    (whole := watches.folder / "whole.jsonl").write_text("".join(lines))
    config = "-c", watches.folder / "watch.toml"
    streamstep("resend", *config, "--db", watches.db)
    expected = json_lines(streamstep("detect", whole, *config, *AS_IS).stdout)
    return watch.alerts(), expected


def _line(tick, chance):
    if chance.random() < 0.002:
        wrong = datetime.fromisoformat(tick["time"]) + timedelta(days=chance.choice([1, 9000]))
        tick = tick | {"time": wrong.isoformat()}
    return json.dumps(tick) + "\n" + chance.choice(BAD_LINES) * (chance.random() < 0.002)


def _taken(watch):
    return sum(count for symbol, count in watch.ticks().items() if symbol not in DESK["spreads"])
