"""Running the command, and waiting for things."""

import json
import os
import pty
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STREAMSTEP = Path(sys.executable).with_name("streamstep")


def require(missing):
    """Skip, saying what to install; but CI must run everything."""
    if missing:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(missing)


def streamstep(*arguments, expect=0, env=None, **options):
    done = subprocess.run(
        [STREAMSTEP, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | (env or {}),
        **options,
    )
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def on_a_terminal(*arguments, **options):
    reader, writer = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    options |= {"stdout": writer, "stderr": writer, "env": environment}
    with subprocess.Popen([STREAMSTEP, *arguments], **options):
        os.close(writer)
        shown = b""
        try:
            while more := os.read(reader, 65536):
                shown += more
        except OSError:  # how Linux says that the other side has closed
            pass
    os.close(reader)
    return shown.decode()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def until(condition, seconds=90, what=""):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting: {what() if callable(what) else what}"
        time.sleep(0.05)
    return result


def as_toml(sections):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {value(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(str(item) if isinstance(item, Path) else item)

    return "".join(f"{name} = {value(table)}\n" for name, table in sections.items())
