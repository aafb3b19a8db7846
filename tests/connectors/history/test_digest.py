"""The command `digest`."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from support.notifying import bodies
from support.running import as_toml, json_lines, streamstep

DAYS = [date(2024, 1, 1) + timedelta(days=k) for k in range(121)]  # until Tuesday 30 April


@pytest.fixture
def file(tmp_path):
    """On the last day `calm` jumps by less than `wild` usually moves, and `dead` has stopped."""
    turns = np.arange(len(DAYS)) % 2
    columns = {"wild": 100 + 8.0 * turns, "calm": 50 + 0.1 * turns, "dead": 10.0 + turns}
    columns["calm"][-1] = 52.1
    rows = [
        f"{day},{name},{prices[k]}\n"
        for k, day in enumerate(DAYS)
        for name, prices in columns.items()
        if name != "dead" or k < 115
    ]
    (tmp_path / "p.csv").write_text("time,symbol,price\n" + "".join(rows))
    return tmp_path / "p.csv"


def test_the_most_unusual_comes_first_with_its_limits_and_a_feed_that_is_down(file):
    flags = "--limit", "calm above 51", "--silent-after", "36h"
    calm, dead, wild = json_lines(streamstep("digest", file, *flags).stdout)
    assert (calm["symbol"], calm["before"], calm["price"]) == ("calm", 50.1, 52.1)
    assert calm["times_usual"] == pytest.approx(20, rel=0.01)
    assert [alert["limit"] for alert in calm["limits"]] == ["calm above 51"]
    assert (dead["change"], [alert["kind"] for alert in dead["down"]]) == (None, ["silence"])
    assert (wild["change"], wild["episodes"]) == (-8, [])


@pytest.mark.parametrize(
    ("flags", "start", "change"),
    [
        (["--period", "week"], "2024-04-29", 2.1),
        (["--period", "month"], "2024-04-01", 2.1),
        (["--period", "month", "--on", "2024-02-10"], "2024-02-01", 0.1),
        (["--on", "2024-01-03"], "2024-01-03", -0.1),
    ],
)
def test_a_period_goes_by_the_calendar_from_the_last_price_before_it(file, flags, start, change):
    rows = json_lines(streamstep("digest", file, *flags).stdout)
    (calm,) = (row for row in rows if row["symbol"] == "calm")
    assert (calm["period_start"][:10], calm["change"]) == (start, pytest.approx(change))


def test_a_roll_is_no_change(tmp_path):
    rows = (
        "2024-01-01,70,F",
        "2024-01-02T10:00,71,F",
        "2024-01-02T11:00,80,G",
        "2024-01-02T12:00,82,G",
    )
    (tmp_path / "p.csv").write_text("time,price,contract\n" + "\n".join(rows))
    done = streamstep("digest", tmp_path / "p.csv", "--contract-column", "contract")
    assert json.loads(done.stdout)["change"] == 3


def test_the_table_the_page_and_the_message_keep_a_name_as_text(file, tmp_path, server):
    target = {"kind": "slack", "url": f"{server.url}/chat", "digest": {"at": "07:00"}}
    names = {"calm": {"name": "<b>[red]Calm", "unit": "$/t"}}
    (tmp_path / "c.toml").write_text(
        as_toml({"symbols": names, "notify": {"targets": {"a": target}}})
    )
    flags = "--format", "table", "--report", tmp_path / "d.html", "--notify"
    table = streamstep("digest", file, "-c", tmp_path / "c.toml", *flags).stdout
    assert "<b>[red]Calm 50.1 52.1 $/t +4.0% 20.0" in " ".join(table.split())
    assert "&lt;b&gt;[red]Calm" in (tmp_path / "d.html").read_text()
    (sent,) = bodies(server.to("/chat"))
    assert sent["text"].splitlines()[:2] == [
        "The day of 2024-04-30",
        "▲ &lt;b&gt;[red]Calm +4.0% to 52.1 $/t, 20.0 times its usual change",
    ]


def test_a_period_with_no_tick_is_an_error(file):
    said = streamstep("digest", file, "--on", "2030-01-01", expect=1).stderr
    assert "there is no tick in the day from 2030-01-01" in said


def test_a_limit_that_is_passed_again_and_again_is_counted(file):
    flags = "--period", "month", "--limit", "wild change 5 within 1", "--format", "table"
    assert "“wild change 5 within 1” 30 times" in streamstep("digest", file, *flags).stdout
