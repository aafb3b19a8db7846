"""What happens when the world changes between runs."""

import signal
import time
from datetime import UTC, datetime

import pytest
from kafka import TopicPartition
from kafka.structs import OffsetAndMetadata

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.kafka.clients.client import BEGINNING
from streamstep_connectors.monitor import Monitor
from support.market import alerts_of, by_symbol, market
from support.running import streamstep, until

# S8 in place of S7, so that each of the three partitions has ticks.
TICKS = [tick | {"symbol": tick["symbol"].replace("S7", "S8")} for tick in market()]
FIRST, SECOND = TICKS[:4004], TICKS[4004:]


def run_first_half(rig, *, crash):
    """After a crash, the only snapshot is the empty one from the start."""
    rig.settings["kafka"]["snapshot_interval"] = 600
    worker = rig.start()
    until(lambda: worker.get("/readyz")[0] == 200)
    rig.send(FIRST)
    rig.catch_up()
    if crash:
        worker.kill()
    else:
        worker.stop()
    until(lambda: not rig.admin.describe_groups([rig.group])[rig.group]["members"])


def test_sigterm_snapshots_so_that_no_ticks_are_needed_again(rig):
    run_first_half(rig, crash=False)
    rig.admin.delete_records(rig.ends(rig.ticks))
    rig.send(SECOND)
    worker = rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(TICKS))
    assert worker.metric("incidents_total") == 0


@pytest.mark.parametrize(
    "detector", [{"direction": "down", "false_alarm_period": 50}, {"window": 64}]
)
def test_new_settings_apply_from_the_committed_offset(rig, detector):
    run_first_half(rig, crash=True)
    rig.settings |= {"detector": detector, "messages": {"price": "last"}}
    rig.send({"symbol": t["symbol"], "time": t["time"], "last": t["price"]} for t in SECOND)
    rig.start()
    monitor = Monitor()
    expected = alerts_of(FIRST, monitor)
    monitor.rules = Rules(detector=detector)
    assert rig.final_alerts() == by_symbol(expected + alerts_of(SECOND, monitor))


def test_offsets_reset_to_the_start_give_the_same_alerts_again(rig):
    run_first_half(rig, crash=False)
    rig.admin.alter_group_offsets(
        rig.group, dict.fromkeys(rig.ends(rig.ticks), OffsetAndMetadata(0))
    )
    worker = rig.start()
    assert rig.final_alerts() == by_symbol(2 * alerts_of(FIRST))
    assert worker.metric("incidents_total", kind="offsets_reset") == 3


def test_offsets_moved_forward_start_afresh(rig):
    run_first_half(rig, crash=True)
    rig.send(SECOND[:800])
    ends = {place: OffsetAndMetadata(end) for place, end in rig.ends(rig.ticks).items()}
    rig.admin.alter_group_offsets(rig.group, ends)
    rig.send(SECOND[800:])
    rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(FIRST) + alerts_of(SECOND[800:]))


def test_lost_group_offsets_change_nothing(rig):
    run_first_half(rig, crash=True)
    rig.admin.delete_groups([rig.group])
    assert rig.committed() == {}
    rig.send(SECOND)
    rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(TICKS))


def test_expired_ticks_since_the_snapshot_are_left_out_and_reported(rig):
    run_first_half(rig, crash=True)
    rig.admin.delete_records(rig.ends(rig.ticks))
    rig.send(SECOND)
    worker = rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(FIRST) + alerts_of(SECOND))
    assert worker.metric("incidents_total", kind="ticks_expired") == 3
    assert "have expired" in worker.log


def test_a_deleted_state_topic_that_may_not_be_made_again_stops_the_worker(rig):
    run_first_half(rig, crash=False)
    rig.settings["kafka"]["create_topics"] = False
    worker = rig.start()
    worker.says("working on")
    rig.admin.delete_topics([rig.state])
    assert worker.wait(60) == 1
    assert f"topic {rig.state!r} does not exist" in worker.log.splitlines()[-1]


def test_a_beginning_that_is_set_after_the_group_has_begun_is_passed_over(rig):
    run_first_half(rig, crash=False)
    late = dict.fromkeys(rig.ends(rig.ticks), OffsetAndMetadata(0, BEGINNING))
    rig.admin.alter_group_offsets(rig.group, late)
    rig.send(SECOND)
    rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(TICKS))


def test_a_lost_state_topic_starts_afresh_at_the_committed_offsets(rig):
    run_first_half(rig, crash=False)
    rig.settings["kafka"]["state_topic"] = f"{rig.group}-empty"
    rig.send(SECOND)
    worker = rig.start()
    assert rig.final_alerts() == by_symbol(alerts_of(FIRST) + alerts_of(SECOND))
    assert worker.metric("incidents_total", kind="state_lost") == 3


@pytest.mark.usefixtures("each_client")
def test_added_partitions_are_taken_up_and_a_symbol_that_moves_is_reported(rig):
    ticks = market(n_symbols=1)
    worker = rig.start()
    rig.send(ticks[:500], partition=0)
    rig.catch_up()
    rig.admin.create_partitions({rig.ticks: 4})
    until(lambda: TopicPartition(rig.state, 3) in rig.ends(rig.state))
    rig.send(ticks[500:], partition=3)
    key = lambda alert: alert["id"]  # noqa: E731
    expected = alerts_of(ticks[:500]) + alerts_of(ticks[500:])
    assert sorted(rig.final_alerts(), key=key) == sorted(expected, key=key)
    worker.says("symbol 'S0' is on partitions 0 and 3")
    assert worker.metric("incidents_total", kind="split_symbol") == 1


def test_damaged_state_stops_the_worker_until_the_offsets_are_reset(rig):
    run_first_half(rig, crash=False)
    rig.send([(b"symbol/S0", b"SSTR damaged")], topic=rig.state, partition=0)
    error = streamstep("run", "-c", rig.config(), expect=1).stderr.splitlines()[-1]
    assert f"{rig.state}', partition 0" in error
    assert "reset the group's offsets" in error
    rig.admin.alter_group_offsets(
        rig.group, dict.fromkeys(rig.ends(rig.ticks), OffsetAndMetadata(0))
    )
    rig.start()
    assert rig.final_alerts() == by_symbol(2 * alerts_of(FIRST))


def test_another_groups_state_is_refused(rig):
    run_first_half(rig, crash=False)
    rig.settings["kafka"] |= {"group": f"{rig.group}-other", "state_topic": rig.state}
    assert "holds the state of group" in streamstep("run", "-c", rig.config(), expect=1).stderr


def test_idle_symbols_leave_the_state_topic(rig):
    rig.settings["monitor"] = {"expire_after": "5m"}
    ticks = market(n_symbols=2, n=4000)
    rig.send(ticks[:100], partition=0)
    worker = rig.start()

    def saved():
        return {record.key: record.value for record in rig.read(rig.state)}

    rig.catch_up()
    until(lambda: saved().get(b"symbol/S1"))
    rig.send(ticks[100::2], partition=0)
    until(lambda: saved()[b"symbol/S1"] is None)
    until(lambda: worker.metric("symbols") == 1)


def test_reordered_globs_take_effect(rig):
    globs = [("*", {"direction": "up"}), ("S*", {"direction": "down"})]
    rig.settings["symbols"] = dict(globs)
    run_first_half(rig, crash=False)
    rig.settings["symbols"] = dict(globs[::-1])
    rig.send(SECOND)
    rig.start()
    assert {a["direction"] for a in rig.final_alerts() if a["began_index"] > 520} == {"up"}


def test_start_latest_skips_only_what_came_before_the_first_run(rig):
    ticks = market(n_symbols=1)
    rig.settings["kafka"]["start"] = "latest"
    rig.send(ticks[:300], partition=0)
    worker = rig.start()
    until(lambda: worker.get("/readyz")[0] == 200)
    worker.stop()
    rig.admin.create_partitions({rig.ticks: 4})
    until(lambda: len(rig.ends(rig.ticks)) == 4)
    rig.send(ticks[300:], partition=3)
    rig.start()
    assert rig.final_alerts() == alerts_of(ticks[300:])


def test_warming_up_until_now_silences_history_but_no_later_outage(rig):
    rig.settings["monitor"] = {"warm_up_until": "now"}
    run_first_half(rig, crash=True)
    now = datetime.now(UTC).isoformat()  # after the first start, and before the second
    later = [tick | {"time": now} for tick in SECOND]
    rig.send(later)
    rig.start()
    monitor = Monitor()
    assert alerts_of(FIRST, monitor)
    assert rig.final_alerts() == by_symbol(alerts_of(later, monitor)) != []


def test_ticks_that_expire_under_a_running_worker_are_reported(rig):
    rig.settings["kafka"]["session_timeout"] = 20
    worker = rig.start()
    rig.send(FIRST[:80], partition=0)
    rig.catch_up()
    worker.send_signal(signal.SIGSTOP)
    time.sleep(0.5)  # for its last fetch to be answered
    rig.send(FIRST[80:], partition=0)
    rig.admin.delete_records({TopicPartition(rig.ticks, 0): 2000})
    worker.send_signal(signal.SIGCONT)
    worker.says("ticks from offset 80 expired unread")
    assert worker.metric("incidents_total", kind="ticks_expired") == 1
