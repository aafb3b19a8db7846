"""The detector beside desk rules, on real series: `python benchmarks/desk.py FOLDER...`.

Each symbol of each CSV file is told by its times to be monthly, daily or intraday, and an intraday
one by its changes to have a daily cycle, as electricity has. docs/measurements/comparison.md gives
the method.
"""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import desk_rules as rules
from streamstep import BreakDetector
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.messages.batch import join, rows_by_symbol
from streamstep_connectors.messages.instants import NO_TIME
from timing import table

DAY, YEAR = pd.Timedelta(days=1), pd.Timedelta(days=365.25)
PLANTINGS = 8  # runs over each series, with the planted moves in other places
Rows = Iterator[list[object]]


class Series(NamedTuple):
    name: str
    prices: np.ndarray
    times: pd.Series

    @property
    def years(self) -> float:
        return (self.times.max() - self.times.min()) / YEAR

    @property
    def day(self) -> int:
        return round(DAY / self.times.diff().median())

    def positive(self) -> "Series":
        kept = self.prices > 0
        return Series(self.name, self.prices[kept], self.times[kept].reset_index(drop=True))


def read(folders: list[Path]) -> Iterator[Series]:
    for file in sorted(file for folder in folders for file in folder.rglob("*.csv")):
        ticks = join(list(TickReader(str(file))))
        for _, rows in rows_by_symbol(ticks):
            if ticks.times[rows].min() == NO_TIME:
                raise SystemExit(f"{file} has no times")
            times = pd.Series(ticks.times[rows].astype("datetime64[us]"))
            yield Series(file.stem, ticks.prices[rows], times)


def kind(series: Series) -> str:
    pause = series.times.diff().median()
    if pause >= DAY:
        return "monthly" if pause >= 28 * DAY else "daily"
    return "cycles" if pd.Series(series.prices).diff().autocorr(series.day) > 0.2 else "intraday"


def legs(logs: np.ndarray) -> list[tuple[int, int]]:
    """Moves of half or more from one turn to the next, and of three deviations of the year before.

    A turn is an extreme from which the logarithm went back by 0.2.
    """
    turns, side = [0], 1
    for t, level in enumerate(logs):
        back = side * (logs[turns[-1]] - level)
        if back < 0:
            turns[-1] = t
        elif back > 0.2:
            turns, side = [*turns, t], -side
    deviation = pd.Series(logs).diff().rolling(250).std()
    return [
        (start, stop)
        for start, stop in itertools.pairwise(turns[:-1])
        if abs(logs[stop] - logs[start]) > max(3 * deviation[start] * (stop - start) ** 0.5, 0.405)
    ]


def doublings(logs: np.ndarray) -> list[tuple[int, int]]:
    """Six months in which the price doubled or halved, after three years, and none for a year."""
    stops = np.flatnonzero(np.abs(logs[6:] - logs[:-6]) > np.log(2)) + 6
    return [(t - 6, t) for t in stops[np.diff(stops, prepend=-np.inf) > 12] if t > 36]


def great_moves(
    every: list[Series],
    period: str,
    find: Callable[[np.ndarray], list[tuple[int, int]]],
    spans: list[int],
    memory: int,
) -> Rows:
    every = [series.positive() for series in every]
    years, silence = sum(series.years for series in every), max(spans) // 4

    def row(name: str, reported: list[list[tuple[int, float]]]) -> list[object]:
        ahead = []
        for series, alerts in zip(every, reported, strict=True):
            logs = np.log(series.prices)
            for start, stop in find(logs):
                move = logs[stop] - logs[start]
                hits = [min(t, stop) for t, up in alerts if start < t <= stop + 2 and up * move > 0]
                ahead.append((logs[stop] - logs[hits[0]]) / move if hits else np.nan)
        found = f"{np.isfinite(ahead).sum()} of {len(ahead)}"
        share = f"{np.nansum(ahead) / max(len(ahead), 1):.0%}"
        return [name, f"{sum(map(len, reported)) / years:.2f}", found, share]

    episodes = [BreakDetector(period).follow(each.prices, each.times) for each in every]
    scores = [rules.horizons(each.prices, spans, memory) for each in every]
    for name, statuses in ("Breaks", {"opened"}), ("With extensions", {"opened", "extended"}):
        ours = [
            [(e.updated_index, e.after - e.before) for e in changes if e.status in statuses]
            for changes in episodes
        ]
        yield row(name, ours)
        threshold = rules.threshold_for(sum(map(len, ours)), scores, silence)
        theirs = [[(t, s[t]) for t in rules.alerts(s, threshold, silence)] for s in scores]
        yield row(f"The rule, at {threshold:.2f} deviations", theirs)


def planted(
    series: Series,
    detect: Callable[[np.ndarray], np.ndarray],
    sizes: pd.Series,
    every: int,
    within: int,
    lasting: bool = True,
) -> str:
    """The share of moves of these sizes, up and down in turn, that are alerted soon enough."""
    hits, n = [], len(series.prices)
    for run in range(PLANTINGS):
        places = np.arange(n // 4 + run * (every // PLANTINGS + 1), n - within, every)
        moves = np.zeros(n)
        moves[places] = sizes.fillna(0)[places] * (-1) ** np.arange(len(places))
        found = detect(series.prices + (moves.cumsum() if lasting else moves))
        hits += list(found.searchsorted(places) < found.searchsorted(places + within, "right"))
    return f"{np.mean(hits):.0%}"


def contenders(
    series: Series, period: float | str, score: Callable[[np.ndarray], np.ndarray], silence: int
) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """The rule is held to as many alerts as the detector gives on the untouched series."""

    def ours(prices: np.ndarray, clock: bool = True) -> np.ndarray:
        breaks = BreakDetector(period, clock=clock).update_many(prices, series.times)
        return np.array([each.detected_index for each in breaks], int)

    threshold = rules.threshold_for(len(ours(series.prices)), [score(series.prices)], silence)
    return {
        "streamstep": ours,
        "without its clock": lambda prices: ours(prices, clock=False),
        "the rule": lambda prices: rules.alerts(score(prices), threshold, silence),
    }


def intraday(series: Series) -> Rows:
    usual = rules.usual_change(series.prices, series.times, hindsight=True)
    opening = rules.reopens(series.times).rolling(4, min_periods=1).max().to_numpy()
    peers = contenders(series, 10_000, lambda prices: rules.jump_test(prices, series.times), 0)
    for name, detect in peers.items():
        found = detect(series.prices)
        rate, at_open = 1e4 * len(found) / len(series.prices), opening[found].sum()
        jumps = planted(series, detect, 12 * usual, 500, 5)
        bad_ticks = planted(series, detect, 36 * usual, 500, 5, lasting=False)
        share = f"{at_open / max(len(found), 1):.0%}"
        yield [f"{series.name}, {name}", f"{rate:.0f}", share, jumps, bad_ticks]


def cycles(series: Series) -> Rows:
    day = series.day
    swing = pd.Series(series.prices).rolling(day).mean().diff(day).abs().rolling(28 * day).mean()
    peers = contenders(series, "90d", lambda prices: rules.same_hours(prices, day), 2 * day)
    for name, detect in peers.items():
        rate = len(detect(series.prices)) / series.years
        steps = [planted(series, detect, n * swing.shift(), 60 * day, day) for n in (4, 8)]
        yield [f"{series.name}, {name}", f"{rate:.0f}", *steps]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    by_kind = defaultdict(list)
    for each in read(parser.parse_args().folders):
        by_kind[kind(each)].append(each)
    if not by_kind:
        raise SystemExit("there are no CSV files of prices in those folders")
    headings = ["", "Alerts a year", "Caught", "Still ahead"]
    if daily := by_kind["daily"]:
        rows = great_moves(daily, "2y", legs, [5, 10, 20, 40, 80, 160], 250)
        table("Great legs of daily prices", headings, rows)
    if monthly := by_kind["monthly"]:
        rows = great_moves(monthly, "10y", doublings, [1, 2, 3, 6, 12], 60)
        table("Doublings and halvings of monthly prices", headings, rows)
    if bars := by_kind["intraday"]:
        headings = ["", "Alerts in 10,000", "At a reopening", "Jumps", "Bad ticks"]
        table("Intraday bars", headings, itertools.chain(*map(intraday, bars)))
    if power := by_kind["cycles"]:
        headings = ["", "Alerts a year", "Steps of 4", "Steps of 8"]
        table("Prices with a daily cycle", headings, itertools.chain(*map(cycles, power)))
