"""Groups: one leading alert for a common move, wherever and however the members tick."""

import logging
import pickle
from collections import Counter

import numpy as np
import pytest
from pydantic import ValidationError

from streamstep_connectors import Monitor, Rules
from streamstep_connectors.messages.batch import join
from streamstep_connectors.messages.instants import from_datetime
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.joint.groups import rows
from streamstep_connectors.monitor.joint.stage import Progress
from streamstep_connectors.service.errors import StreamstepError
from support.books import MINUTE, NAMES, START, alerts_of, oil, rules_of, ticks_of


def leading(alerts):
    return [(a.symbol, a.kind, a.status) for a in alerts if not a.part_of]


def test_a_common_jump_is_one_leading_alert_with_each_members_change():
    lead, *parts = alerts_of(ticks_of(oil(crash=400)))
    assert (lead.symbol, lead.kind, lead.group, lead.direction) == ("oil", "common", "oil", "down")
    assert (lead.began_index, lead.detected_index) == (400, 402)
    assert from_datetime(lead.began_at) == START + 400 * MINUTE
    prices = oil(crash=400)
    for member in lead.members:
        assert (member.before, member.after) == tuple(
            prices[[399, 402], NAMES.index(member.symbol)]
        )
    assert lead.change == pytest.approx(lead.members[0].change, rel=0.1)
    assert lead.price == lead.members[0].after
    assert sorted(m.symbol for m in lead.members) == sorted(a.symbol for a in parts) == NAMES
    assert {(a.kind, a.part_of, a.group) for a in parts} == {("jump", lead.id, "oil")}


def test_the_members_alerts_are_otherwise_those_without_a_group():
    ticks = ticks_of(oil(crash=400), jitter=50)
    grouped = alerts_of(ticks, rules_of(follow_ups=True))
    plain = alerts_of(ticks, rules_of(follow_ups=True).model_copy(update={"groups": {}}))
    unmarked = [a.model_copy(update={"group": None, "part_of": None}) for a in grouped]
    assert {a for a in unmarked if not a.members} == set(plain)
    assert all(a.part_of for a in grouped if not a.members)
    assert not {"group", "members", "part_of"} & plain[0].model_dump().keys()


def test_a_common_move_is_followed_to_its_end():
    prices = oil(crash=400)
    prices[430:] += 20
    alerts = [a for a in alerts_of(ticks_of(prices), rules_of(follow_ups=True)) if not a.part_of]
    assert {a.kind for a in alerts} == {"common"}
    fall = [a for a in alerts if a.episode_id == alerts[0].id]
    assert [(a.status, len(a.members)) for a in fall] == [("opened", 5), ("reverted", 5)]


def test_an_own_move_that_is_lost_in_the_members_noise_is_told():
    prices = oil()
    prices[500:, 2] += 3
    (alert,) = alerts_of(ticks_of(prices))
    assert (alert.symbol, alert.kind, alert.began_index) == ("oil-2", "own", 500)
    assert (alert.before, alert.change) == (prices[499, 2], pytest.approx(3, abs=1))


def test_a_members_crash_is_told_once_and_a_later_one_inside_a_common_episode_too():
    prices = oil(crash=400)
    prices[410:, 1] -= 30
    alerts = alerts_of(ticks_of(prices))
    assert leading(alerts) == [("oil", "common", None), ("oil-1", "own", None)]
    assert (alerts[-1].symbol, alerts[-1].part_of) == ("oil-1", alerts[-2].id)


def test_a_spread_is_part_only_of_a_move_of_its_legs():
    prices = np.column_stack([oil(crash=400), oil(seed=5)[:, 0]])
    prices[600:, -1] += 30
    spreads = {"oil-gas": {"legs": {"oil-0": 1, "gas": -1}}}
    alerts = alerts_of(ticks_of(prices, [*NAMES, "gas"]), rules_of(spreads=spreads))
    assert [a.part_of for a in alerts if a.symbol == "oil-gas"] == [alerts[0].id, None]
    assert len(alerts[0].members) == 5, "the spread matches the glob, and is no member"


def test_a_member_that_ticks_faster_than_the_rows_waits_for_the_common_alert():
    slow, fast = ticks_of(oil(crash=400)[:, 1:], NAMES[1:]), oil(crash=400)[:, :1].repeat(5, 0)
    fast += 0.05 * np.random.default_rng(0).normal(size=fast.shape)
    ticks = join([slow, ticks_of(fast, NAMES[:1], step=MINUTE // 5)])
    rules = rules_of(symbols={"oil-0": {"min_change": 10}})
    alerts = alerts_of(ticks[np.argsort(ticks.times, kind="stable")], rules)
    alerts = [alert for alert in alerts if alert.began_index >= 400]
    assert leading(alerts) == [("oil", "common", None)]
    (own,) = (alert for alert in alerts if alert.symbol == "oil-0")
    assert own.detected_at < alerts[0].detected_at


def test_early_warnings_are_one_too():
    prices = oil(crash=400)
    prices[600] += 40
    alerts = alerts_of(ticks_of(prices), rules_of(detector={"early": True}))
    statuses = ["unconfirmed", "opened", "unconfirmed", "withdrawn"]
    assert leading(alerts) == [("oil", "common", status) for status in statuses]
    assert Counter(a.status for a in alerts if a.part_of) == Counter(statuses * 5)
    first, second = [a for a in alerts if not a.part_of][:2]
    assert second.episode_id == first.id


def test_rolls_are_no_moves_whether_one_member_rolls_or_all():
    prices, months = oil(crash=700), np.full((800, 5), "A", object)
    prices[300:, 1] += 25
    prices[500:] -= [10, 20, 30, 40, 50]
    months[300:, 1], months[500:] = "B", "C"
    lead, *_ = alerts = alerts_of(ticks_of(prices, contracts=months))
    assert (leading(alerts), lead.began_index) == ([("oil", "common", None)], 700)
    for member in lead.members:
        assert member.before == pytest.approx(prices[699, NAMES.index(member.symbol)])


def test_members_may_keep_other_hours_join_late_and_leave():
    prices = oil(crash=1450, n=1500)
    prices[np.arange(1500) % 100 >= 70, 0] = prices[:900, 1] = prices[1200:, 2] = np.nan
    alerts = [a for a in alerts_of(ticks_of(prices)) if a.members]
    assert [(a.kind, a.began_index) for a in alerts] == [("common", 1450)]
    assert sorted(m.symbol for m in alerts[0].members) == ["oil-0", "oil-1", "oil-3", "oil-4"]


def test_min_change_and_direction_go_by_the_members():
    ticks = ticks_of(oil(crash=400))
    assert not alerts_of(ticks, rules_of(detector={"direction": "up"}))
    assert not alerts_of(ticks, rules_of(detector={"min_change": "5%"}))
    rules = rules_of(detector={"min_change": "5%"}, symbols={"oil-3": {"min_change": 5}})
    lead, part = alerts_of(ticks, rules)
    assert (lead.members[0].symbol, part.symbol, part.part_of) == ("oil-3", "oil-3", lead.id)


def test_the_warm_up_mutes_groups_too():
    rules = rules_of(monitor={"warm_up_until": "2024-01-01T08:00Z"})
    prices = oil(crash=400)
    prices[600:] -= 20
    assert {alert.began_index for alert in alerts_of(ticks_of(prices), rules)} == {600}


def eventful(seed):
    """Members that tick apart, miss ticks and join late, with a spread to a symbol outside."""
    chance = np.random.default_rng(seed)
    prices = np.column_stack([oil(crash=300, seed=seed), oil(seed=99)[:, 0]])
    prices[450:, 3] += 15
    prices[600:, :5] += np.arange(200).clip(0, 30)[:, None] * 3
    prices[chance.random(prices.shape) < 0.04] = prices[:150, 4] = prices[500:560, 1] = np.nan
    return ticks_of(prices, [*NAMES, "gas"], jitter=50 * (seed % 2), seed=seed)


EVENTFUL = rules_of(
    detector={"early": True, "false_alarm_period": 500},
    follow_ups=True,
    spreads={"oil-gas": {"ratio": ["oil-0", "gas"]}, "arb": {"legs": {"oil-3": 1, "oil-1": -1}}},
)


@pytest.mark.parametrize("seed", range(4))
def test_batches_and_restarts_change_nothing(seed):
    ticks, book, alerts = eventful(seed), Book(EVENTFUL), []
    cuts = np.sort(np.random.default_rng(seed).integers(len(ticks), size=150))
    for k, (start, stop) in enumerate(zip([0, *cuts], [*cuts, None], strict=True)):
        alerts += book.process(ticks[start:stop])
        book = state.load_book(state.dump_book(book, {}))[0] if k % 2 else book
    assert alerts + book.finish() == alerts_of(ticks, EVENTFUL)
    assert {"common", "own", "jump"} <= {alert.kind for alert in alerts}


@pytest.mark.parametrize("seed", range(8))
def test_the_order_in_which_partitions_are_read_changes_nothing(seed):
    ticks, chance = eventful(seed), np.random.default_rng(seed)
    homes = chance.integers(3, size=len(ticks.symbols))
    parts = [ticks[homes[ticks.codes] == number] for number in range(3)]
    joint, alerts, places = Book(EVENTFUL), [], [0, 0, 0]
    joint.take_joint(Progress(range(3)), 0)
    for part in parts:
        deferring = Book(EVENTFUL)
        deferring.defers_joint = True
        alerts += deferring.process(part)
    while left := [k for k in range(3) if places[k] < len(parts[k])]:
        k, size = chance.choice(left), chance.choice([1, 7, 900])
        alerts += joint.take_joint(parts[k][places[k] : places[k] + size], int(k))
        places[k] += size
    assert Counter(alerts + joint.finish()) == Counter(alerts_of(ticks, EVENTFUL))


def test_a_silent_member_holds_up_the_others_only_for_the_wait():
    prices = oil(crash=400)
    prices[402:, 0] = np.nan
    ticks, book = ticks_of(prices), Book(rules_of(wait="3m"))
    n = ticks.times.searchsorted(START + 405 * MINUTE)
    assert book.process(ticks[:n]) == []
    assert leading(book.process(ticks[n : n + 1])) == [("oil", "common", None)]


@pytest.mark.parametrize("source_of_the_silent", [0, 1])
def test_so_it_does_by_the_wall_clock_when_no_tick_comes(source_of_the_silent):
    prices = oil(crash=400)[:403]
    prices[402, 0] = np.nan
    ticks, book, sources = ticks_of(prices), Book(rules_of(wait="30s")), range(3)
    assert book.take_joint(Progress(sources), 0) == []
    for row in range(0, len(ticks), 5):
        bar = ticks[row : row + 5]
        assert book.process(bar[bar.codes == 0], source=source_of_the_silent) == []
        assert book.process(bar[bar.codes > 0]) == []
    told = [
        leading([a for k in sources for a in book.take_joint(Progress(sources, 10.0), k)])
        for _ in range(5)
    ]
    assert told == [[], [], [], [("oil", "common", None)], []]


def test_a_source_with_no_member_shows_by_other_symbols_how_far_it_is():
    book = Book(rules_of())
    book.take_joint(Progress(range(2)), 0)
    assert book.process(ticks_of(oil(crash=400))) == []
    others = ticks_of(oil()[:, :1], ["gas"])
    assert book.process(others[:402], source=1) == []
    assert leading(book.process(others[402:403], source=1)) == [("oil", "common", None)]


def test_a_member_that_is_always_late_is_left_out_and_that_is_said():
    ticks, book = ticks_of(oil(crash=400)), Book(rules_of())
    arrivals = ticks.times + 10 * MINUTE * (ticks.codes == 0)
    alerts = book.process(ticks[np.argsort(arrivals, kind="stable")])
    assert [len(a.members) for a in alerts if a.members] == [4]
    assert [a.part_of for a in alerts if a.symbol == "oil-0"] == [None]
    assert "most ticks of 'oil-0' came over 1m late" in next(book.joint[0].warnings())


@pytest.mark.parametrize("wrong", [[2], [0, 1, 2, 3, 4]])
def test_a_mistyped_year_does_not_stop_the_group(wrong):
    ticks = ticks_of(oil(crash=400))
    ticks.times[[5 * 200 + k for k in wrong]] += 500_000 * MINUTE
    alerts = Book(rules_of()).process(ticks)
    assert (leading(alerts), len(alerts)) == ([("oil", "common", None)], 6)


def test_ticks_wait_for_a_lagging_source_only_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(rows, "MOST_WAITING", 500)
    book = Book(rules_of())
    book.take_joint(Progress(range(2)), 0)
    assert leading(book.process(ticks_of(oil(crash=400)))) == [("oil", "common", None)]


def test_a_group_that_is_removed_closes_its_episodes_and_gives_up_what_it_held():
    ticks, book = ticks_of(oil(crash=400)), Book(rules_of(follow_ups=True))
    lead, *_ = book.process(ticks[: 5 * 410])
    book.rules = Rules(monitor={"follow_ups": True})
    book = state.load_book(state.dump_book(book, {}))[0]
    (last,) = book.process(ticks[5 * 410 : 5 * 411])
    assert (last.episode_id, last.status) == (lead.id, "settled")

    book = Book(rules_of())
    assert book.process(ticks[: 5 * 402 + 3]) == []
    book.rules = Rules()
    assert [alert.symbol for alert in book.process(ticks[5 * 402 + 3 : 5 * 403])] == NAMES


def test_a_change_of_settings_or_members_keeps_what_was_learnt():
    prices = oil()
    prices[505:, 2] += 3
    ticks, monitor = ticks_of(prices), Monitor(rules_of())
    monitor.process(ticks[:2500])
    monitor.rules = rules_of(members=["oil-[1-4]"], detector={"false_alarm_period": 1e5})
    monitor = pickle.loads(pickle.dumps(monitor))
    assert leading(monitor.process(ticks[2500:]) + monitor.finish()) == [("oil-2", "own", None)]


@pytest.mark.slow
def test_two_thousand_members_are_taken_and_more_are_refused(caplog):
    prices = 1000 + np.random.default_rng(0).normal(size=(45, 2001))
    prices[40:] -= 50
    names = [f"oil-{k}" for k in range(2001)]
    (lead,) = (a for a in alerts_of(ticks_of(prices[:, 1:], names[1:])) if a.kind == "common")
    assert len(lead.members) > 1990, "after 40 ticks, a loading or two may have the wrong sign"
    monitor = Monitor(rules_of())
    with pytest.raises(StreamstepError, match=r"groups\.oil matches over 2,000 symbols"):
        monitor.process(ticks_of(prices, names))
    assert monitor.counts["symbols"] == 0
    with caplog.at_level(logging.WARNING):
        alerts = monitor.process(ticks_of(prices, names), refuse=print)
    assert ("oil-2000", "jump", None) in leading(alerts)
    assert caplog.text.count("the others are followed one by one") == 1


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"groups": {"a": {"members": []}}}, "at least 1 item"),
        ({"groups": {"a": {"members": ["x"]}, "b": {"members": ["x"]}}}, "'x' is a member of 'a'"),
        ({"groups": {"s": {"members": ["x"]}}}, "a spread has that name too"),
        ({"groups": {"a": {"members": ["s"]}}}, "'s' is a spread"),
    ],
)
def test_a_config_that_makes_no_sense_is_refused(sections, words):
    with pytest.raises(ValidationError, match=words):
        Rules(spreads={"s": {"ratio": ["x", "y"]}}, **sections)
