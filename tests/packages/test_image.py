"""deploy/Dockerfile, built and run with Podman. `make test-image` runs this.

Its base is a Debian from debootstrap, so no registry is needed. BASE_IMAGE names another.
"""

import json
import os
import shutil
import subprocess
import uuid

import pytest
import yaml

from support.building import cached, debootstrap, require_programs, run
from support.market import alerts_of, by_symbol, market
from support.running import ROOT, until
from support.watching import Watch

# runc works with every layout of cgroups. Podman's own limits may be higher than it is allowed.
PODMAN = ["podman", "--runtime", "runc"]
COMMON = ["--network", "host", "--ulimit", "nofile=4096:4096", "--ulimit", "nproc=4096:4096"]
LOCKED_DOWN = ["--read-only", "--read-only-tmpfs=false", "--cap-drop", "all"]
CERTIFICATES = "etc/ssl/certs/ca-certificates.crt"
TOKEN = "sixteen letters!"


def make_base(folder):
    debootstrap(folder / "root", "python3,python3-venv,libpython3-dev,ca-certificates")
    shutil.copy(f"/{CERTIFICATES}", folder / "root" / CERTIFICATES)  # for pip behind a proxy
    run("tar", "-C", folder / "root", "-cf", folder / "base.tar", ".")
    shutil.rmtree(folder / "root")


@pytest.fixture(scope="module")
def image():
    require_programs(["podman", "runc", "debootstrap"], "apt install podman runc debootstrap")
    if not (base := os.environ.get("BASE_IMAGE")):
        base = "localhost/streamstep-base"
        run(*PODMAN, "import", cached("debian-base", make_base) / "base.tar", base)
    name, recipe = "localhost/streamstep-test", ["-f", ROOT / "deploy/Dockerfile", ROOT]
    run(
        *PODMAN, "build", *COMMON, "--layers=false", f"--build-arg=BASE={base}", "-t", name, *recipe
    )
    yield name
    run(*PODMAN, "rmi", name)


@pytest.fixture
def container(image):
    """Gives the command that runs the image with some flags. It is removed after the test."""
    name = f"streamstep-test-{uuid.uuid4().hex[:8]}"
    yield lambda *flags: [
        *PODMAN,
        "run",
        "--rm",
        "--name",
        name,
        *COMMON,
        *LOCKED_DOWN,
        *flags,
        image,
    ]
    run(*PODMAN, "rm", "--force", "--ignore", name)


@pytest.fixture
def volume():
    yield (name := run(*PODMAN, "volume", "create").strip())
    run(*PODMAN, "volume", "rm", "--force", name)


def test_it_is_not_root_cannot_write_and_has_no_compiler(container):
    script = "id -u; command -v cc gcc; touch /tmp/file /var/lib/streamstep/file"
    done = subprocess.run([*container("--entrypoint", "sh"), "-c", script], capture_output=True)
    assert done.stdout == b"65532\n"
    assert done.stderr.count(b"Read-only file system") == 2


def test_watch_runs_as_in_the_compose_file_and_keeps_its_store(volume, container, tmp_path):
    service = yaml.safe_load((ROOT / "deploy/compose-watch.yaml").read_text())["services"]["watch"]
    config, store = service["volumes"]
    flags = ["-v", f"{ROOT}/deploy/{config}", "-v", store.replace("store:", f"{volume}:")]
    flags += ["--tmpfs", *service["tmpfs"], "-e", f"STREAMSTEP_WATCH__TOKEN={TOKEN}"]
    words = [word.replace("0.0.0.0", "127.0.0.1") for word in service["command"]]

    def ids_of_alerts(at_least):
        watch = Watch([*container(*flags), *words, "--port", "0"], tmp_path / "log")

        def ids():
            text = watch.fetch("/api/alerts?limit=9999", Authorization=f"Bearer {TOKEN}")[2]
            return [alert["id"] for alert in json.loads(text)]

        until(lambda: len(ids()) >= at_least, what=lambda: watch.log)
        found = ids()
        watch.stop()
        watch.check()
        return found

    first = ids_of_alerts(at_least=10)
    # The simulated markets' ids have the time in them, so only the store can bring them back.
    assert ids_of_alerts(at_least=len(first))[: len(first)] == first


@pytest.mark.usefixtures("each_client")
def test_a_worker_gives_the_alerts_of_detect(container, rig):
    ticks, config = market(), rig.config()
    config.chmod(0o644)
    rig.send(ticks)
    flags = ["-v", f"{config}:/etc/streamstep.toml:ro"]
    flags += ["-e", "STREAMSTEP_HTTP__HOST=127.0.0.1", "-e", "STREAMSTEP_HTTP__PORT=0"]
    worker = rig.launch([*container(*flags), "run", "-c", "/etc/streamstep.toml"])
    assert rig.final_alerts() == by_symbol(alerts_of(ticks)) != []
    until(lambda: worker.get("/readyz")[0] == 200)
    worker.stop()
