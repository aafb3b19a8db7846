"""Compile every module that has a `.pxd` beside it. All other metadata is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGES = [Path("streamstep"), Path("connectors/streamstep_connectors")]

# Fused multiply-add rounds differently, and a snapshot must replay alike on every host.
FLAGS = ["/O2", "/fp:precise"]
if sys.platform != "win32":
    FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]

# STREAMSTEP_CHECKED=1 builds with bounds checks, for tests that hunt memory errors.
CHECKED = os.environ.get("STREAMSTEP_CHECKED") == "1"

extensions = [
    Extension(
        ".".join(types.relative_to(package.parent).with_suffix("").parts),
        [types.with_suffix(".py").as_posix()],
        extra_compile_args=FLAGS,
        include_dirs=["."],
    )
    for package in PACKAGES
    for types in sorted(package.rglob("*.pxd"))
    if types.with_suffix(".py").exists()
]

# Cython's own support code, compiled once instead of into every module.
RUNTIME = "streamstep._runtime"
BUILD = "build/checked" if CHECKED else "build/c"
extensions.append(Extension(RUNTIME, [f"{BUILD}/_runtime.c"], extra_compile_args=FLAGS))
Path(BUILD).mkdir(parents=True, exist_ok=True)

setup(
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD,
        shared_utility_qualified_name=RUNTIME,
        include_path=[".", "connectors"],
        compiler_directives={
            "language_level": 3,
            "annotation_typing": False,  # annotations are for mypy; C types are in the .pxd
            "infer_types": True,
            "binding": False,  # plain methods, which the interpreter calls fastest
            "embedsignature": True,
            "auto_pickle": False,
            "boundscheck": CHECKED,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
        },
    ),
)
