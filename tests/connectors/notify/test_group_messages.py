"""What targets get of a group's moves, and in which words."""

import pytest

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.wording import Wording
from support.books import NAMES, alerts_of, oil, rules_of, ticks_of

LEADS = ["oil common", "oil-1 own"]
PARTS = [f"{name} jump" for name in NAMES]


@pytest.fixture(scope="module")
def alerts():
    """All fall by 20, which is 2% of most and 10% of oil-4. Later oil-1 rises alone."""
    prices = oil(crash=400) - [0, 0, 0, 0, 800]
    prices[600:, 1] += 30
    return alerts_of(ticks_of(prices.round(2)), rules_of(follow_ups=True))


def target(**settings):
    return TargetSettings(kind="pagerduty", secret="k", **settings)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, LEADS),
        ({"parts": True}, [LEADS[0], *PARTS, LEADS[1], PARTS[1]]),
        ({"routes": [{"kinds": ["price"]}]}, LEADS),
        ({"routes": [{"symbols": ["oil"]}]}, LEADS),
        ({"routes": [{"kinds": ["common"]}]}, LEADS[:1]),
        ({"routes": [{"min_change": "8%"}]}, LEADS[:1]),
        ({"routes": [{"min_change": "20%"}]}, []),
        ({"routes": [{"symbols": ["oil-3"]}]}, [PARTS[3]]),
        ({"routes": [{"kinds": ["jump"]}]}, [*PARTS, PARTS[1]]),
    ],
)
def test_only_leading_alerts_unless_the_route_would_then_hear_nothing(alerts, settings, expected):
    wanted = list(filter(target(**settings).wants, alerts))
    assert [f"{a.symbol} {a.kind}" for a in wanted if a.status == "opened"] == expected
    ended = [a for a in wanted if target(**settings).ends_with(a)]
    assert {a.episode_id for a in ended} == {a.id for a in wanted if a.status == "opened"}


def test_the_sentences(alerts):
    wording = Wording([("oil", "Crude"), ("oil-1", "Brent")], [("oil-*", "$/bbl")])
    fall, end, own, _ = (phrases.sentence(alert, wording) for alert in alerts if alert.members)
    assert fall == (
        "Crude fell together (oil-4 -11.5%, oil-0 -2.2%, oil-2 -2.2%, Brent -2.2% and 1 more),"
        " at 06:40 UTC on 1 January 2024"
    )
    assert end.startswith("Crude has stopped falling. It had gone down together (oil-4 -13.5%, ")
    assert own.startswith("Brent rose 3.3% against the rest of Crude, at 10:00 UTC on 1 January")
    assert own.endswith(" $/bbl")
    assert phrases.reason(alerts[0]).startswith("5 members went down together, over 3 ticks.")
