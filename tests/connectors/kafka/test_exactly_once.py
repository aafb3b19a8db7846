"""Whatever befalls the workers, the committed alerts are those of one undisturbed monitor.

Early warnings, rolls, spreads, volatility and silence are all switched on.
"""

import contextlib
import os
import random
import signal
import time
from collections import Counter

import pytest

from streamstep_connectors import Monitor, Rules
from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.libraries import open_consumer
from support.market import (
    CONTRACTS,
    DESK,
    alerts_of,
    by_symbol,
    desk_market,
    market,
    write_json_lines,
)
from support.running import json_lines, streamstep, until

pytestmark = pytest.mark.usefixtures("each_client")


@pytest.fixture(autouse=True)
def desk(rig):
    rig.settings |= DESK | CONTRACTS


@pytest.fixture(scope="module")
def ticks():
    return desk_market(n_symbols=30, n=2000, every=60)


@pytest.fixture(scope="module")
def expected(ticks):
    alerts = by_symbol(alerts_of(ticks, Monitor(Rules(**DESK))))
    kinds = {alert["kind"] for alert in alerts}
    assert kinds == {"jump", "slide", "volatility", "silence", "limit", "common", "own"}
    assert sum("part_of" in alert for alert in alerts) > 100
    assert {alert["symbol"] for alert in alerts} > DESK["spreads"].keys()
    assert {alert["status"] for alert in alerts} > {"unconfirmed", "withdrawn"}
    assert len(alerts) > 500
    return alerts


def working(worker):
    until(lambda: worker.metric("ticks_total") > 0, what=lambda: worker.log)
    return worker


@pytest.mark.parametrize("flags", [[], ["--follow-ups"], ["--early"]], ids=str)
def test_replay_and_run_give_what_detect_gives(rig, tmp_path, flags):
    for section in "spreads", "limits", "groups", "messages":
        del rig.settings[section]
    rig.settings["monitor"] = {"follow_ups": "--follow-ups" in flags}
    rig.settings["detector"] = {"early": "--early" in flags}
    file = write_json_lines(tmp_path / "ticks.jsonl", market())
    streamstep("replay", file, "-c", rig.config())
    worker, alerts = rig.start(), json_lines(streamstep("detect", file, *flags).stdout)
    assert rig.final_alerts() == by_symbol(alerts) != []
    statuses = Counter(alert.get("status", "opened") for alert in alerts)
    until(lambda: worker.metric("alerts_total") == statuses["opened"])
    warnings = statuses["unconfirmed"] + statuses["withdrawn"]
    assert worker.metric("early_warnings_total") == warnings
    assert worker.metric("follow_ups_total") == len(alerts) - statuses["opened"] - warnings
    assert rig.join not in rig.admin.list_topics()


def test_kill_at_each_step_of_a_transaction(rig, ticks, expected):
    rig.settings["kafka"] |= {"snapshot_interval": 0.2, "instance": "only"}
    with rig.under_load(ticks):
        for step in ("mid-snapshot", "before-offsets", "before-commit", "after-commit"):
            worker = rig.start(mishap=f"SIGKILL:{step}")
            assert worker.wait(60) == -signal.SIGKILL, worker.log
    rig.start()
    assert rig.final_alerts() == expected
    assert len(rig.read(rig.alerts, "read_uncommitted")) > len(expected)  # some were aborted


def test_kill_at_steps_of_the_joins_transaction(rig, ticks, expected):
    rig.settings["kafka"] |= {"snapshot_interval": 0.01, "instance": "only"}
    with rig.under_load(ticks):
        for step in ("mid-snapshot", "before-commit", "after-commit"):
            worker = rig.start(mishap=f"SIGKILL:join-{step}")
            assert worker.wait(60) == -signal.SIGKILL, worker.log
    rig.start()
    assert rig.final_alerts() == expected


def test_kills_at_random_moments(rig):
    kills, chance = 3, random.Random(0)
    ticks = desk_market(n_symbols=30, n=1500 + 300 * kills, every=60)
    rig.settings["kafka"]["snapshot_interval"] = 0.2
    steps = [None, None, "mid-snapshot", "before-offsets", "before-commit"]
    with rig.under_load(ticks):
        for _ in range(kills):
            step = chance.choice(steps)
            worker = rig.start(mishap=step and f"SIGKILL:{step}")
            if not step:
                working(worker)
                time.sleep(chance.random())
                worker.kill()
            assert worker.wait(60) == -signal.SIGKILL, worker.log
    rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(ticks, Monitor(Rules(**DESK))))


def test_from_one_worker_to_three_and_back_by_sigterm(rig, ticks, expected):
    with rig.under_load(ticks):
        first = working(rig.start())
        second, third = rig.start(), rig.start()
        for worker in (first, second, third):
            until(lambda w=worker: working(w).metric("partitions") == 1)
        first.stop()
        second.stop()
        until(lambda: third.metric("partitions") == 3)
    assert rig.final_alerts() == expected


@pytest.mark.parametrize("step", ["before-offsets", "before-commit"])
def test_a_worker_paused_in_a_transaction_past_the_timeout_and_woken(rig, ticks, expected, step):
    with rig.under_load(ticks):
        sleeper = rig.start(mishap=f"SIGSTOP:{step}")
        os.waitpid(sleeper.pid, os.WUNTRACED)
        heir = working(rig.start())
        sleeper.send_signal(signal.SIGCONT)
        sleeper.says("will try again")
        heir.stop()
    assert rig.final_alerts() == expected
    assert sleeper.poll() is None


def test_a_worker_frozen_while_it_restores_keeps_nothing_that_it_read(rig, ticks, expected):
    with rig.under_load(ticks):
        working(rig.start()).stop()
        sleeper = rig.start(mishap="SIGSTOP:restoring")
        os.waitpid(sleeper.pid, os.WUNTRACED)
        working(rig.start()).stop()
        sleeper.send_signal(signal.SIGCONT)
    assert rig.final_alerts() == expected
    assert sleeper.metric("incidents_total") == sleeper.metric("incidents_total", kind="setback")


def test_a_new_owner_ends_the_last_ones_transaction_long_before_it_times_out(rig, ticks, expected):
    rig.settings["kafka"]["transaction_timeout"] = 600
    with rig.under_load(ticks):
        assert rig.start(mishap="SIGKILL:before-commit").wait(60) == -signal.SIGKILL
        rig.start().says("ending the transaction")
    assert rig.final_alerts() == expected


def test_a_commit_that_hangs_in_the_library_is_given_up(rig, ticks, expected):
    rig.settings["kafka"]["connect_timeout"] = 4
    with rig.under_load(ticks):
        rig.start(mishap="hang:before-offsets").says("the commit had no answer")
    assert rig.final_alerts() == expected


def test_a_consumer_in_no_generation_has_no_membership(rig):
    """With none, the broker would take its offsets unchecked."""
    settings = KafkaSettings(**rig.settings["kafka"])
    with contextlib.closing(open_consumer(settings, rig.group)) as consumer:
        consumer.subscribe(rig.ticks)
        assert consumer.membership() is None
        until(lambda: consumer.poll(0.1) or consumer.assignment())
        assert consumer.membership() is not None


def test_the_state_topic_is_made_again_if_it_is_deleted_under_a_worker(rig, ticks, expected):
    rig.settings["kafka"]["connect_timeout"] = 4
    with rig.under_load(ticks):
        worker = working(rig.start())
        rig.admin.delete_topics([rig.state])
        worker.says("was deleted")
        before = worker.metric("ticks_total")
        until(lambda: worker.metric("ticks_total") > before)
        assert worker.metric("incidents_total", kind="state_deleted") == 1
        worker.kill()
    heir = rig.start()
    assert rig.final_alerts() == expected
    assert heir.metric("incidents_total", kind="state_lost") == 0


def test_a_woken_worker_cannot_commit_for_a_generation_that_is_over(rig, ticks, expected):
    """Its transaction has not timed out, so only the group's fence stops it."""
    rig.settings["kafka"]["transaction_timeout"] = 60
    with rig.under_load(ticks):
        sleeper = rig.start(mishap="SIGSTOP:before-begin")
        os.waitpid(sleeper.pid, os.WUNTRACED)
        working(rig.start())
        sleeper.send_signal(signal.SIGCONT)
        sleeper.says("will try again")
    assert rig.final_alerts() == expected


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["orderly", "killed"])
def test_a_broker_restart_in_the_midst_of_a_transaction(rig, broker, ticks, expected, how):
    rig.settings["kafka"]["connect_timeout"] = 6
    with rig.under_load(ticks):
        worker = rig.start(mishap="SIGSTOP:before-commit")
        os.waitpid(worker.pid, os.WUNTRACED)
        broker.stop(how)
        try:
            worker.send_signal(signal.SIGCONT)
            until(lambda: worker.get("/readyz")[0] == 503)
            assert worker.get("/healthz")[0] == 200
        finally:
            broker.start()
            rig.connect()
    assert rig.final_alerts() == expected
    until(lambda: worker.get("/readyz")[0] == 200)
