"""Settings that do not fit the ticks, and symbols and times that are odd but sound."""

import pytest

from streamstep_connectors import Rules, Tick
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.cautions import Cautions
from support.market import market, write_json_lines
from support.running import streamstep

TICKS = market(n_symbols=1, n=400)


def book_of(**rules):
    book = Book(Rules(**rules))
    book.process(Tick(**tick | {"symbol": "brent"}) for tick in TICKS)
    return book


def test_a_glob_that_matches_nothing_is_named_once_with_the_nearest_symbol(caplog):
    book, cautions = book_of(symbols={"Brent*": {}, "b*": {}}), Cautions()
    chat = TargetSettings(kind="slack", url="http://127.0.0.1", routes=[{"symbols": "zinc"}])
    for _ in range(2):
        cautions.check_globs(book, {"chat": chat})
    assert caplog.messages == [
        "[symbols]: 'Brent*' matches no symbol so far; did you mean 'brent'?",
        "a route of chat: 'zinc' matches no symbol so far",
    ]


def test_detect_names_it_too(tmp_path):
    (tmp_path / "c.toml").write_text("[symbols.s0]\nmin_change = 1\n")
    done = streamstep("detect", write_json_lines(tmp_path / "t", TICKS), "-c", tmp_path / "c.toml")
    assert "'s0' matches no symbol so far; did you mean 'S0'?" in done.stderr


@pytest.mark.parametrize(("period", "n_warnings"), [(None, 1), (10_000, 0), ("30d", 0)])
def test_a_default_period_of_under_a_day_is_warned_of(caplog, period, n_warnings):
    Cautions().check_period(book_of(detector={"false_alarm_period": period}))
    assert sum("a false alarm every 1.4h" in line for line in caplog.messages) == n_warnings


@pytest.mark.parametrize("symbol", ["金\u3000先物", "Brent\u00a0Jan", "oil \U0001faea"])
def test_other_spaces_and_new_emoji_may_be_in_a_symbol(symbol):
    assert Tick(symbol=symbol, price=1).symbol == symbol


@pytest.mark.slow
@pytest.mark.parametrize("row", [200, 399])
def test_a_row_dated_9999_can_be_drawn(tmp_path, row):
    ticks = [*TICKS[:row], TICKS[row] | {"time": "9999-12-01T00:00:00Z"}, *TICKS[row + 1 :]]
    file = write_json_lines(tmp_path / "t.jsonl", ticks)
    streamstep("detect", file, "--row-order", "as-is", "--plot", tmp_path / "p.png")
    assert (tmp_path / "p.png").stat().st_size > 5000
