"""Run the quick tests with each dependency of the product at the lowest version that it allows."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "lowest"  # it comes before the environment's own packages
EXTRAS = "plot", "excel", "avro", "protobuf", "confluent"


def bounded():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    listed = [*project["dependencies"], *(each for name in EXTRAS for each in extras[name])]
    return [each for each in listed if ">=" in each]


if __name__ == "__main__":
    install = ["uv", "pip", "install", "-q", "--python", sys.executable, "--target", FOLDER]
    install += ["--compile-bytecode", "--resolution", "lowest-direct"]
    subprocess.run([*install, *bounded()], check=True)
    # The manual's reference is written from the newest versions' own help and schemas.
    tests = ["-q", "-n", "3", "-m", "not kafka and not slow", "tests/engine", "tests/connectors"]
    environment = os.environ | {"PYTHONPATH": str(FOLDER)}
    command = [sys.executable, "-m", "pytest", *tests, *sys.argv[1:]]
    sys.exit(subprocess.run(command, cwd=ROOT, env=environment).returncode)
