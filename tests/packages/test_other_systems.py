"""The package, cross-compiled for ARM Linux and for Windows, and run under QEMU and Wine.

`make test-arm` and `make test-windows` run these.
"""

import os
import sys
from pathlib import Path

import pytest

from support import replay
from support.building import SMOKE_TEST, cached, cross_build, debootstrap, require_programs, run


def unpack_debian_for_arm(root):
    """The second stage of debootstrap would have to run ARM code, so its packages are unpacked."""
    debootstrap(root, "python3,libpython3-dev", "--foreign", "--arch=arm64")
    for package in root.glob("var/cache/apt/archives/*.deb"):
        run("dpkg-deb", "-x", package, root)


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    """Runs a script with ARM's Python."""
    compiler = "aarch64-linux-gnu-gcc"
    require_programs(
        [compiler, "qemu-aarch64", "debootstrap"],
        "apt install gcc-aarch64-linux-gnu qemu-user debootstrap",
    )
    root = cached("debian-arm64", unpack_debian_for_arm)
    site = cross_build(
        tmp_path_factory.mktemp("arm"),
        "aarch64-manylinux_2_36",
        "3.11",
        CC=compiler,
        LDSHARED=f"{compiler} -shared",
        CFLAGS=f"-I{root}/usr/include/python3.11 -idirafter {root}/usr/include",
        SETUPTOOLS_EXT_SUFFIX=".so",
        _PYTHON_HOST_PLATFORM="linux-aarch64",
    )
    python = ["qemu-aarch64", "-L", root, root / "usr/bin/python3.11", "-P"]
    environment = os.environ | {"PYTHONPATH": str(site), "PYTHONHOME": str(root / "usr")}
    return lambda *arguments: run(*python, *arguments, env=environment)


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    """Runs a script with Python for Windows. The scalar code is that which MSVC would be given."""
    compiler = "x86_64-w64-mingw32-gcc"
    require_programs(
        [compiler, "wine", "micromamba"],
        "apt install gcc-mingw-w64-x86-64-win32 wine wine64, and micromamba from conda-forge",
    )
    create = "micromamba", "create", "-y", "-c", "conda-forge", "--platform", "win-64", "-p"
    # Later Pythons ask WMI for the platform, which crashes Wine 8.
    home = cached("python-windows", lambda folder: run(*create, folder, "python=3.11"))
    folder = tmp_path_factory.mktemp("windows")
    site = cross_build(
        folder,
        "x86_64-pc-windows-msvc",
        "3.11",
        CC=compiler,
        LDSHARED=f"{compiler} -shared -static-libgcc {home}/python311.dll",
        CFLAGS=f"-I{home}/include -DMS_WIN64 -DSTREAMSTEP_SCALAR",
        SETUPTOOLS_EXT_SUFFIX=".pyd",
        _PYTHON_HOST_PLATFORM="win-amd64",
    )
    if not (home / "bcryptprimitives.dll").exists():
        source = Path(__file__).with_name("bcryptprimitives.c")
        run(compiler, "-shared", source, "-ladvapi32", "-o", home / "bcryptprimitives.dll")
    environment = os.environ | {"PYTHONPATH": f"Z:{site}", "WINEPREFIX": str(folder / "wine")}
    environment |= {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "ucrtbase=n,b"}
    return lambda *arguments: run("wine", home / "python.exe", "-P", *arguments, env=environment)


@pytest.mark.parametrize(("system", "machine"), [("arm", "aarch64"), ("windows", "AMD64")])
def test_snapshots_from_here_replay_to_the_same_bits(system, machine, request, tmp_path):
    there, saved = request.getfixturevalue(system), tmp_path / "saved"
    assert there("-c", "import platform; print(platform.machine())").strip() == machine
    replay.save(saved)
    _, n_changes, digest = run(sys.executable, "-P", replay.__file__, "resume", saved).split()
    assert there(replay.__file__, "resume", saved).split() == ["_portable", n_changes, digest]
    assert int(n_changes) > 20


def test_the_commands_on_windows(windows):
    assert windows(SMOKE_TEST).count("passed") == 5
