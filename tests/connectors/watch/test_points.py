import numpy as np

from streamstep_connectors.cli import brent
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.messages.batch import join
from streamstep_connectors.watch.points import bad_ticks


def test_the_wild_days_of_a_long_history_are_no_bad_ticks():
    prices = join(list(TickReader(brent.PATH, brent.READING))).prices.copy()
    assert bad_ticks(prices, len(prices)).tolist() == []
    peak = int(prices.argmax())
    prices[[100, peak]] *= 10
    assert bad_ticks(prices, len(prices)).tolist() == [100, peak]
    assert bad_ticks(prices[: peak + 3], 1).tolist() == [peak]


def test_a_bad_tick_among_prices_that_seldom_change():
    prices = np.repeat(100 + np.arange(20) % 2 / 100, 100)
    prices[1050] = 1
    assert bad_ticks(prices, len(prices)).tolist() == [1050]
