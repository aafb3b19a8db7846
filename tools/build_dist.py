"""Build the sdist, and from it a manylinux wheel for each given Python, or each on the PATH."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DIST = ROOT / "dist"


def pythons_on_the_path():
    found = filter(None, (shutil.which(f"python3.{minor}") for minor in range(11, 30)))
    # A version manager's stand-in may be there for a Python that it has not switched on.
    return [
        each for each in found if not subprocess.run([each, "-V"], capture_output=True).returncode
    ]


def run(*command):
    """With this environment's programs on the PATH, since auditwheel calls patchelf."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    if done.returncode:
        sys.exit(
            f"{' '.join(map(str, command))} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", help="interpreters, by name or by path")
    pythons = parser.parse_args().pythons or pythons_on_the_path()
    shutil.rmtree(DIST, ignore_errors=True)
    run("uv", "build", "--sdist", "--python", sys.executable, "--out-dir", DIST, ROOT)
    (sdist,) = DIST.glob("*.tar.gz")
    for python in pythons:
        print(f"Building for {python}.", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            run("uv", "build", "--wheel", "--python", python, "--out-dir", folder, sdist)
            (wheel,) = Path(folder).glob("*.whl")
            run("auditwheel", "repair", "--wheel-dir", DIST, wheel)
    print(*sorted(DIST.glob("streamstep-*")), sep="\n")


if __name__ == "__main__":
    main()
