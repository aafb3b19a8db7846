"""Running `detect --notify`, and reading what the targets got."""

import json

from support.market import write_json_lines
from support.running import as_toml, streamstep

SECRET = "s3cr3t-path"


def notify(tmp_path, ticks, expect=0, timeout=10, flags=(), **targets):
    (tmp_path / "c.toml").write_text(as_toml({"notify": {"targets": targets, "timeout": timeout}}))
    file = write_json_lines(tmp_path / "t.jsonl", ticks)
    done = streamstep("detect", file, "-c", tmp_path / "c.toml", "--notify", *flags, expect=expect)
    assert SECRET not in done.stderr
    return done


def bodies(calls):
    return [json.loads(call.body) for call in calls]
