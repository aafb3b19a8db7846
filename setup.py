"""Compile every module that has a `.pxd` beside it. All other metadata is in pyproject.toml.

The modules of `per_tick` are joined into one extension: its `__init__.py` says why.
"""

import os
import re
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGES = [Path("streamstep"), Path("connectors/streamstep_connectors")]

# Fused multiply-add rounds differently, and a snapshot must replay alike on every host.
FLAGS, PER_TICK_FLAGS = ["/O2", "/fp:precise"], []
if sys.platform != "win32":
    FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
    PER_TICK_FLAGS = ["-DCYTHON_INLINE=inline __attribute__((always_inline, unused))"]

# For `make test-checked`. Cython checks the bounds of memory views, and the sanitiser the rest.
CHECKED = os.environ.get("STREAMSTEP_CHECKED") == "1"
SANITISER = ["-fsanitize=address,bounds", "-fno-sanitize-recover=all"] * CHECKED
if CHECKED:
    FLAGS, PER_TICK_FLAGS = [*FLAGS, "-O1", *SANITISER], []

BUILD = Path("build/checked" if CHECKED else "build/c")
PER_TICK = Path("streamstep/detection/per_tick")
JOINED = BUILD / "joined"


def extension(name: str, source: Path, *flags: str) -> Extension:
    options = {"extra_compile_args": [*FLAGS, *flags], "extra_link_args": SANITISER}
    return Extension(name, [source.as_posix()], include_dirs=["."], **options)


def joined_source() -> str:
    """The modules that `per_tick/__init__.pxd` lists, without their imports of each other."""
    listed = re.findall(r'include "(.*)\.pxd"', (PER_TICK / "__init__.pxd").read_text("utf-8"))
    source = "\n".join(Path(f"{module}.py").read_text("utf-8") for module in listed)
    source = re.sub(
        r"(?m)^from streamstep\.detection\.per_tick\S* import (\([^)]*\)|.*)", "", source
    )
    assigned = re.findall(r"(?m)^([A-Z][A-Z_, ]*) = ", source)
    names = [name for targets in assigned for name in targets.split(", ")]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        sys.exit(f"{PER_TICK} has one namespace, and defines {', '.join(twice)} more than once")
    return source


def per_tick(variant: str, *flags: str) -> Extension:
    source = JOINED / PER_TICK / f"{variant}.py"
    source.parent.mkdir(parents=True, exist_ok=True)
    types = (PER_TICK / "__init__.pxd").read_text("utf-8")
    for path, text in (source, joined_source()), (source.with_suffix(".pxd"), types):
        if not path.exists() or path.read_text("utf-8") != text:  # or it would be compiled again
            path.write_text(text, "utf-8")
    return extension(".".join((*PER_TICK.parts, variant)), source, *PER_TICK_FLAGS, *flags)


extensions = [per_tick("_portable")]
if sysconfig.get_platform().endswith("x86_64") and not CHECKED:
    extensions.append(per_tick("_avx2", "-mavx2"))
extensions += [
    extension(".".join(module.relative_to(package.parent).with_suffix("").parts), module)
    for package in PACKAGES
    for module in sorted(package.rglob("*.py"))
    if module.with_suffix(".pxd").exists() and module.parent != PER_TICK
]

# Cython's own support code, compiled once instead of into every module.
RUNTIME = "streamstep._runtime"
extensions.append(extension(RUNTIME, BUILD / "_runtime.c"))

setup(
    options={"build_ext": {"parallel": os.cpu_count()}},
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD.as_posix(),
        shared_utility_qualified_name=RUNTIME,
        include_path=[".", "connectors", JOINED.as_posix()],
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
