"""What `make dist` has built, installed outside the checkout. `make test-install` runs this."""

import os
import re
import sys

import pytest

from support.building import SMOKE_TEST, UV, run
from support.running import ROOT

WHEELS = sorted(ROOT.glob("dist/*.whl"))


def environment_for(wheel, folder):
    """With the wheel's Python, which is among those of `make dist`."""
    version = re.search(r"-cp3(\d+)-", wheel.name)[1]
    given = os.environ.get("PYTHONS", "").split()
    named = [each for each in given if f" 3.{version}." in run(each, "-V")]
    run(UV, "venv", "--python", named[0] if named else f"python3.{version}", folder)
    return folder / "bin" / "python"


def passes_the_smoke_test(python, folder):
    bare = {"PATH": str(python.parent)}  # so that it has no compiler
    return run(python, SMOKE_TEST, cwd=folder, env=bare).count("passed") == 5


@pytest.mark.parametrize("wheel", WHEELS or [None], ids=lambda wheel: wheel and wheel.name)
def test_a_wheel_installs_and_runs_with_no_compiler(wheel, tmp_path):
    assert wheel, "run `make dist` first"
    assert "manylinux" in wheel.name
    python = environment_for(wheel, tmp_path / "env")
    run(UV, "pip", "install", "--python", python, "--only-binary", ":all:", wheel)
    assert passes_the_smoke_test(python, tmp_path)


def test_a_wheel_gets_through_every_tutorial(tmp_path):
    python = environment_for(WHEELS[-1], tmp_path / "env")
    run(UV, "pip", "install", "--python", python, "--only-binary", ":all:", f"{WHEELS[-1]}[plot]")
    tutorials = sys.executable, "-m", "pytest", "-q", "-n", "2", "tests/project/test_tutorials.py"
    printed = run(*tutorials, cwd=ROOT, env=os.environ | {"TUTORIAL_VENV": str(tmp_path / "env")})
    if "skipped" in printed:
        pytest.skip(printed)


def test_a_git_url_installs_and_runs(tmp_path):
    python = tmp_path / "env" / "bin" / "python"
    run(UV, "venv", "--python", sys.executable, tmp_path / "env")
    run(UV, "pip", "install", "--python", python, f"git+file://{ROOT}")
    assert passes_the_smoke_test(python, tmp_path)
