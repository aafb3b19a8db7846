"""The worker on a simulated Kafka. `make soak` runs thousands more schedules."""

import subprocess

import pytest

from release import released_python
from running import ROOT
from simulation.world import World


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_no_schedule_loses_doubles_or_changes_an_alert(first, caplog):
    worlds = {seed: World(seed) for seed in range(first, first + 50)}
    assert {seed: trouble for seed, world in worlds.items() if (trouble := world.run())} == {}
    assert sum(world.n_faults for world in worlds.values()) > 1000
    assert "afresh" not in caplog.text


def test_freezes_alone_make_the_last_release_lose_alerts():
    command = released_python("import simulation.__main__")
    done = subprocess.run([*command, "0", "40", "freeze"], cwd=ROOT / "tests", capture_output=True)
    assert b"with freeze: " in done.stdout, done.stderr
    assert b" alerts lost" in done.stdout
