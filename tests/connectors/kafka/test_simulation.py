"""The worker on a simulated Kafka. `make soak` runs thousands more schedules."""

import subprocess

import pytest

from support.release import released_python
from support.running import ROOT
from support.simulation.pipeline import Pipeline
from support.simulation.world import World

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_schedule_loses_doubles_or_changes_an_alert(first, caplog):
    worlds = {seed: World(seed) for seed in range(first, first + 50)}
    assert {seed: fault for seed, world in worlds.items() if (fault := world.run())} == {}
    assert sum(world.n_faults for world in worlds.values()) > 1000
    assert "afresh" not in caplog.text


@pytest.mark.parametrize("first", [0, 15])
def test_no_schedule_of_the_join_and_the_notifier_loses_an_alert(first):
    worlds = {seed: Pipeline(seed) for seed in range(first, first + 15)}
    assert {seed: fault for seed, world in worlds.items() if (fault := world.run())} == {}
    assert sum(world.n_faults for world in worlds.values()) > 300
    # Two notifiers that fail each other's commits must not go on repeating the same alerts.
    assert all(len(world.delivered) < 3 * len(world.stream()[1]) for world in worlds.values())


def test_freezes_alone_make_the_first_release_lose_alerts():
    command = released_python(1, "import support.simulation.__main__")
    done = subprocess.run([*command, "0", "40", "freeze"], cwd=ROOT / "tests", capture_output=True)
    assert b"with freeze: " in done.stdout, done.stderr
    assert b" alerts lost" in done.stdout


class Scripted(World):
    """One worker, and the faults of a script, which is asked before each call."""

    def __init__(self, script, **options):
        super().__init__(0, **options)
        self.n_workers, self._fault = 1, lambda: script(self)


def test_a_restore_may_outlast_the_groups_patience_between_polls():
    def kill_the_first(world):
        first = world.clock.processes[0]
        first.killed |= world.clock.now > world.storm_ends - 10 and world.clock.current is first

    assert Scripted(kill_the_first, restore_time=5).run() is None


def test_detectors_outlast_failures_while_the_deleted_state_topic_is_filled_again(caplog):
    def delete_and_fail(world):
        cluster, left = world.cluster, world.storm_ends - world.clock.now
        if left < 15 and not cluster.deletions:
            cluster.delete("streamstep-state")
        if 8 < left < 15:
            for name in list(cluster.open):
                cluster.take_id(name)

    assert Scripted(delete_and_fail).run() is None
    assert caplog.text.count("will try again") > 2


def test_a_freeze_between_two_stale_answers_does_not_confirm_them():
    assert World(1438).run() is None
