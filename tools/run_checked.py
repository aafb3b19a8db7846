"""Run the engine's tests on a build that stops at any access out of bounds. It needs GCC."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "build" / "checked-copy"  # the build in the clone stays as it is


def build():
    compiled = shutil.ignore_patterns("*.so", "__pycache__")
    for package in "streamstep", "connectors":
        shutil.rmtree(COPY / package, ignore_errors=True)
        shutil.copytree(ROOT / package, COPY / package, ignore=compiled)
    for name in "setup.py", "pyproject.toml", "README.md", "LICENSE":
        shutil.copy2(ROOT / name, COPY)
    command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(command, cwd=COPY, env=os.environ | {"STREAMSTEP_CHECKED": "1"}, check=True)


def library(name):
    return subprocess.check_output(["cc", f"-print-file-name={name}"], text=True).strip()


def run_tests():
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(COPY), str(COPY / "connectors")]),
        "PYTHONSAFEPATH": "1",  # or the clone's own build would come first
        "PYTHONMALLOC": "malloc",  # so that the sanitiser sees every object's bounds
        "LD_PRELOAD": f"{library('libasan.so')} {library('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    find = [sys.executable, "-c", "import streamstep; print(streamstep.__file__)"]
    found = subprocess.check_output(find, env=environment, text=True)
    if not found.startswith(str(COPY)):
        sys.exit(f"the tests would run on {found.strip()}, and not on the checked build")
    tests = [sys.executable, "-m", "pytest", "-q", "-n", "2", "--capture=sys", "tests/engine"]
    return subprocess.run([*tests, *sys.argv[1:]], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    build()
    sys.exit(run_tests())
