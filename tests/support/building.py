"""Building the package for other systems, and small Debian systems to run it in."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from support.running import ROOT, require

UV = Path(sys.executable).with_name("uv")
SMOKE_TEST = ROOT / "tools" / "smoke_test.py"


def run(*command, **options):
    options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def require_programs(programs, install):
    missing = [program for program in programs if not shutil.which(program)]
    require(missing and f"this needs {', '.join(missing)}: {install}")


def cached(name, make):
    """A folder in .cache, which `make(folder)` fills the first time."""
    folder, done = ROOT / ".cache" / name, ROOT / ".cache" / f"{name}.done"
    if not done.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.parent.mkdir(exist_ok=True)
        make(folder)
        done.touch()
    return folder


def debootstrap(folder, packages, *flags):
    require(os.geteuid() and "debootstrap must run as root")
    run("debootstrap", "--variant=minbase", f"--include={packages}", *flags, "bookworm", folder)


def cross_build(folder, platform, python_version, **environment):
    """Compile with the compiler that `environment` names, and add that platform's dependencies.

    Returns a folder for PYTHONPATH.
    """
    source, site = folder / "source", folder / "site"
    for name in ("streamstep", "connectors"):
        ignored = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(ROOT / name, source / name, ignore=ignored)
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "setup.py", "-q", "build", "--build-lib", site]
    run(*build, cwd=source, env=os.environ | environment)
    wanted = ["--python-platform", platform, "--python-version", python_version]
    install = [UV, "pip", "install", "--python", sys.executable, "--only-binary", ":all:"]
    run(*install, *wanted, "--target", site, "-r", ROOT / "pyproject.toml")
    return site
