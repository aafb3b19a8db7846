"""The digest of `watch` comes at its local time, once."""

import json
import sys
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from streamstep_connectors.config.targets import DigestSettings
from streamstep_connectors.watch.digests import day_due
from support.running import streamstep
from support.watching import append, as_csv

MORNING = datetime(2024, 6, 19, 6, tzinfo=UTC)  # 07:00 in London


def times_made(start, hours, **settings):
    moments = [start + timedelta(minutes=10 * k) for k in range(6 * hours)]
    local = (moment.astimezone(ZoneInfo("Europe/London")) for moment in moments)
    days = [day_due(DigestSettings(**settings), each) for each in local]
    assert days == sorted(days)
    return [f"{moments[k]:%d %H:%M}" for k in range(1, len(days)) if days[k] > days[k - 1]]


def test_a_change_of_clocks_neither_skips_nor_repeats_it():
    spring, autumn = datetime(2024, 3, 30, tzinfo=UTC), datetime(2024, 10, 26, tzinfo=UTC)
    assert times_made(spring, 70, at="01:30") == ["30 01:30", "31 01:30", "01 00:30"]
    assert times_made(autumn, 70, at="01:30") == ["26 00:30", "27 00:30", "28 01:30"]


@pytest.mark.parametrize(
    ("period", "due"), [("week", date(2024, 6, 17)), ("month", date(2024, 6, 1))]
)
def test_a_longer_period_ends_on_its_first_day(period, due):
    assert day_due(DigestSettings(period=period), MORNING) == due


def at(moment):
    """A `program` whose wall clock, as the digests read it, stands still."""
    code = f"""
from streamstep_connectors.cli import main
from streamstep_connectors.watch import detection, digests
start, make_due = digests.Digests.__init__, digests.Digests.make_due
digests.Digests.__init__ = lambda *given: start(*given[:-1], {moment.timestamp()})
digests.Digests.make_due = lambda self, _: make_due(self, {moment.timestamp()})
detection.CATCHING_UP = 1
main()
"""
    return sys.executable, "-c", code


def ticks(start, price):
    times = (start + timedelta(minutes=k) for k in range(60))
    return [{"symbol": "oil", "time": time.isoformat(), "price": price} for time in times]


def test_it_is_sent_once_through_kills_and_kept_if_it_is_refused(watches, server, tmp_path):
    def texts():
        return [json.loads(call.body)["text"].splitlines() for call in server.to("/chat")]

    target = {"kind": "slack", "url": f"{server.url}/chat", "timezone": "Europe/London"}
    watches.settings["notify"] = {"targets": {"desk": target | {"digest": {"only": True}}}}
    (file := tmp_path / "p.csv").write_text(as_csv(ticks(MORNING - timedelta(hours=26), 70.25)))
    watch = watches.start(file, program=at(MORNING - timedelta(seconds=1))).reaches(60)
    append(file, as_csv(ticks(MORNING - timedelta(hours=2), 77.25), header=False))
    watch.reaches(120).crash()
    assert texts() == []

    watch = watches.start(file, program=at(MORNING))
    watch.until(texts)
    watch.stop()
    ((title, line),) = texts()
    assert title == "Since 07:00 BST on Tue 2024-06-18"
    assert line == "▲ oil +10.0% to 77.25; a jump up 10.0%"

    server.answers["/chat"] = [(400, {}, b""), (200, {}, b"")]
    watch = watches.start(file, program=at(MORNING + timedelta(hours=23)))
    append(file, as_csv(ticks(MORNING, 77.0), header=False))
    watch.reaches(180).crash()
    watch = watches.start(file, program=at(MORNING + timedelta(days=3)))
    watch.says("its digest is set aside")
    watch.until(lambda: watch.api("status")["targets"][0]["set_aside"])
    streamstep("resend", "-c", tmp_path / "watch.toml", "--db", watches.db)
    _, refused, resent = texts()
    assert refused == resent
    assert resent[0] == "Since 07:00 BST on Wed 2024-06-19"
    assert resent[1].startswith("▼ oil -0.32% to 77.00")
