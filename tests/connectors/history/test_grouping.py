"""`streamstep groups`, and groups in the commands on files."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from streamstep_connectors import Rules, find_episodes
from streamstep_connectors.history.grouping import as_config, propose
from streamstep_connectors.messages.frames import ticks_frame
from streamstep_connectors.service.errors import StreamstepError
from support.books import MINUTE, NAMES, alerts_of, oil, related, ticks_of
from support.running import as_toml, json_lines, streamstep

METALS = ['gold "spot"', "silver[1]", "dollar"]
CONFIG = {"detector": {"false_alarm_period": 1e6}, "groups": {"oil": {"members": ["oil-*"]}}}


def book():
    chance = np.random.default_rng(1)
    metals = related(chance, 800, 3, 0.7).cumsum(0) * [1, 1, -1]
    prices = np.column_stack([oil(), 500 + metals, 500 + chance.normal(size=(800, 2)).cumsum(0)])
    prices[300, [0, 5, 8]] = 0.01  # one bad row must not make a group
    return prices, [*NAMES, *METALS, "tea", "wool"]


def write(folder, ticks, config=CONFIG):
    ticks_frame(ticks).write_csv(folder / "prices.csv")
    (folder / "desk.toml").write_text(as_toml(config))
    return folder / "prices.csv", "-c", folder / "desk.toml"


def test_the_command_prints_a_config_that_selects_just_those_symbols(tmp_path):
    prices, names = book()
    printed = streamstep("groups", write(tmp_path, ticks_of(prices, names))[0]).stdout
    first, second = Rules(**tomllib.loads(printed)).groups.items()
    assert (first[0], list(filter(first[1].covers, names))) == ("oil", NAMES)
    assert list(filter(second[1].covers, names)) == METALS
    assert printed.endswith("# In no group: tea, wool\n")


def test_it_shows_how_closely_each_moves_with_the_others():
    (crude, metals), _ = propose(ticks_of(*book()), 0.5)
    assert list(crude.ties.values()) == pytest.approx([0.9] * 5, abs=0.04)
    assert [metals.ties[name] for name in METALS] == pytest.approx([0.7, 0.7, -0.7], abs=0.06)
    assert [each.name for each in propose(ticks_of(*book()), 0.8)[0]] == ["oil"]


def test_symbols_that_tick_at_different_times_are_found_and_get_a_longer_wait():
    proposals, alone = propose(ticks_of(*book(), step=10 * MINUTE, jitter=500), 0.5)
    assert (len(proposals), alone) == (2, ["tea", "wool"])
    groups = Rules(**tomllib.loads("\n".join(as_config(proposals, alone)))).groups
    assert 600 <= groups["oil"].wait <= 720


def test_too_short_a_history_is_refused():
    with pytest.raises(StreamstepError, match="two symbols with over 30 ticks each"):
        propose(ticks_of(oil(n=30)), 0.5)


def test_detect_sorts_a_file_by_time_and_ends_with_what_was_held_back(tmp_path):
    prices = oil(crash=400)[:403]
    prices[402, 0] = np.nan
    ticks = ticks_of(prices)
    done = streamstep("detect", *write(tmp_path, ticks[np.argsort(ticks.codes, kind="stable")]))
    expected = [alert.model_dump(mode="json") for alert in alerts_of(ticks)]
    assert (json_lines(done.stdout), len(expected)) == (expected, 5)


@pytest.mark.parametrize(("minutes", "n_alerts"), [(1, 0), (1440, 5)])
def test_with_a_state_file_the_last_row_stays_open_unless_it_is_a_days(tmp_path, minutes, n_alerts):
    prices = oil(crash=400)[:403]
    prices[402, 0] = np.nan
    arguments = write(tmp_path, ticks_of(prices, step=minutes * MINUTE))
    done = streamstep("detect", *arguments, "--state", tmp_path / "state")
    assert len(json_lines(done.stdout)) == n_alerts
    assert ("wait for more ticks of its members: 4" in done.stderr) == (not n_alerts)


def test_the_back_test_counts_one_message_and_misses_no_member(tmp_path):
    (result,) = json_lines(streamstep("backtest", *write(tmp_path, ticks_of(oil(400)))).stdout)
    assert [len(each["messages"]) for each in result["targets"].values()] == [1]
    assert min(each["change"] for each in result["not_told"]) > -19


def test_a_frame_has_the_members_and_the_parts():
    times = pd.date_range("2024-01-01", periods=800, freq="min")
    frame = pd.DataFrame(oil(crash=400), times, NAMES)
    found = find_episodes(frame, false_alarm_period=1e6, groups=CONFIG["groups"])
    expected = alerts_of(ticks_of(oil(crash=400)))
    assert found["id"].tolist() == [alert.id for alert in expected]
    assert found["part_of"][1:].tolist() == [expected[0].id] * 5
    assert sorted(member["symbol"] for member in found["members"][0]) == NAMES
