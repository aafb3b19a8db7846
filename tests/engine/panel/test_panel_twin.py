"""A panel's compiled stages give the episodes of their plain-Python twin."""

from collections import defaultdict

import numpy as np
import pytest

from streamstep.panel.stages import Stages
from support.books import related
from support.twin.panel import PanelTwin


def eventful(chance, n_members, walks):
    """With sectors, common and own moves, a small shift in some, bad ticks and missing ones."""
    noise = related(chance, 700, n_members, 0.3)
    noise += 1.2 * chance.normal(size=(700, 2))[:, np.arange(n_members) % 2]
    prices = 1000 + (noise.cumsum(0) if walks else noise)
    prices[250:] -= 25
    prices[330:, 0] += 12
    prices[400, 1] = 0
    prices[450:, 1] += np.arange(250).clip(0, 20) * 1.5
    prices[550:, 2::4] += 0.7 * (np.arange(150)[:, None].clip(0, 60) if walks else 1)
    prices[chance.random(prices.shape) < 0.03] = prices[:100, -1] = np.nan
    return prices


@pytest.mark.parametrize("walks", [True, False])
@pytest.mark.parametrize("n_members", [2, 3, 8, pytest.param(24, marks=pytest.mark.slow)])
def test_the_same_episodes_of_every_factor_and_remainder(n_members, walks):
    prices = eventful(np.random.default_rng(n_members), n_members, walks)
    stages, found, start = Stages(512, False, 2, True, (0, 0)), defaultdict(list), 0
    stages.configure(1000.0, 0.0, False)
    for place in range(n_members):
        stages.start_member(place)
    while start < len(prices):
        start, changes = stages.feed(prices, None, start)
        for each in changes:
            found[each.series].append(each.change.episode)
    twin = PanelTwin(n_members, 1000)
    expected = twin.follow(prices)

    def facts(episodes):
        return {
            k: [(e.status, e.index, e.updated_index) for e in each] for k, each in episodes.items()
        }

    assert facts(found) == facts(expected)
    assert len(found) > 2
    for series, episodes in found.items():
        assert [e.after for e in episodes] == pytest.approx([e.after for e in expected[series]])
    assert stages.loadings.n_factors == twin.k == 1 + (n_members > 3)
    loadings = np.array([member.loadings for member in stages.members])
    assert loadings == pytest.approx(twin.loadings, abs=1e-6)
    assert stages.mixture.threshold == pytest.approx(twin.threshold)
