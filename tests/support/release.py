"""The last release, built from the repository's history, for tests of upgrading from it."""

import fcntl
import os
import subprocess
import sys

from support.running import ROOT, require

RELEASE = "30499b3"
HOME = ROOT / ".cache" / f"release-{RELEASE}"


def released_python(code):
    """A command that runs some code with the release's packages. They are compiled once."""
    HOME.mkdir(parents=True, exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (HOME / "built").exists():
            _build()
    places = [str(HOME), str(HOME / "connectors")]
    check = f"import streamstep; assert streamstep.__file__.startswith({places[0]!r})"
    return [sys.executable, "-c", f"import sys; sys.path[:0] = {places!r}; {check}\n{code}"]


def _build():
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        require(f"this needs git, and a clone with the history back to {RELEASE}")
    subprocess.run(["tar", "x"], input=archive, cwd=HOME, check=True)
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    done = subprocess.run(build, cwd=HOME, env=os.environ | {"PYTHONPATH": ""}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    (HOME / "built").touch()
