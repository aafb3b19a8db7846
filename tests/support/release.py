"""The releases, built from the repository's history, for tests of upgrading from them."""

import fcntl
import os
import subprocess
import sys

from support.running import ROOT, require

RELEASES = {1: "30499b3", 2: "314fa72"}  # by the format version that each wrote
COMMAND = "from streamstep_connectors.cli import main; main()"


def released_python(version, code=COMMAND):
    """A command that runs some code with a release's packages. They are compiled once."""
    home = ROOT / ".cache" / f"release-{RELEASES[version]}"
    home.mkdir(parents=True, exist_ok=True)
    with (home / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (home / "built").exists():
            _build(RELEASES[version], home)
    places = [str(home), str(home / "connectors")]
    check = f"import streamstep; assert streamstep.__file__.startswith({places[0]!r})"
    return [sys.executable, "-c", f"import sys; sys.path[:0] = {places!r}; {check}\n{code}"]


def _build(release, home):
    try:
        archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        require(f"this needs git, and a clone with the history back to {release}")
    subprocess.run(["tar", "x"], input=archive, cwd=home, check=True)
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    done = subprocess.run(build, cwd=home, env=os.environ | {"PYTHONPATH": ""}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    (home / "built").touch()
