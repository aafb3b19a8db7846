"""Rules that a commodity desk could write in ten lines, as peers for the detector.

Each gives a score for every tick, from that tick and earlier ones. `alerts` applies a threshold.
"""

import numpy as np
import pandas as pd


def alerts(scores: np.ndarray, threshold: float, silence: int) -> np.ndarray:
    """Ticks at which a score passes, unless one did in its direction just before."""
    firsts = []
    for sign in (1, -1):
        passing = np.flatnonzero(sign * scores > threshold)
        firsts.append(passing[np.diff(passing, prepend=-np.inf) > silence])
    return np.sort(np.concatenate(firsts))


def threshold_for(count: int, scores: list[np.ndarray], silence: int) -> float:
    """The lowest threshold from which on the series give no more than `count` alerts together."""
    threshold = 100.0
    while threshold > 1 and sum(len(alerts(s, threshold / 1.01, silence)) for s in scores) <= count:
        threshold /= 1.01
    return threshold


def horizons(prices: np.ndarray, spans: list[int], memory: int) -> np.ndarray:
    """The most unusual return over any span, in deviations of the returns before that span."""
    logs = pd.Series(np.log(prices))
    deviation = logs.diff().rolling(memory, min_periods=memory // 4).std().where(lambda s: s > 0)
    table = np.nan_to_num([logs.diff(n) / (deviation.shift(n) * np.sqrt(n)) for n in spans])
    return np.where(table.max(0) >= -table.min(0), table.max(0), table.min(0))


def reopens(times: pd.Series) -> pd.Series:
    return times.diff() > 3 * times.diff().median()


def usual_change(prices: np.ndarray, times: pd.Series, hindsight: bool) -> pd.Series:
    """The last week's mean change, times that quarter-hour's share. Reopenings have their own."""
    sizes = pd.Series(prices).diff().abs()
    recent = sizes.ewm(halflife="7D", times=times).mean().shift()
    quarter = (times.dt.hour * 4 + times.dt.minute // 15).mask(reopens(times), -1)
    shares = (sizes / recent).clip(upper=20).groupby(quarter)
    share = shares.transform("mean" if hindsight else lambda s: s.shift().expanding(5).mean())
    return (recent * share.fillna(1)).clip(lower=recent / 10)


def jump_test(prices: np.ndarray, times: pd.Series) -> np.ndarray:
    """After Lee and Mykland (2008), with the time of day after Boudt, Croux and Laurent (2011)."""
    adjusted = pd.Series(prices).diff() / usual_change(prices, times, hindsight=False)
    local = adjusted.abs().shift().rolling(100, min_periods=20).mean().clip(lower=0.2)
    return (adjusted / local).fillna(0).to_numpy()


def same_hours(prices: np.ndarray, day: int) -> np.ndarray:
    """Six hours' median excess over the same hours of the last week, against a month of those."""
    series = pd.Series(prices)
    last_week = pd.DataFrame({k: series.shift(k * day) for k in range(1, 8)}).median(axis=1)
    excess = (series - last_week).rolling(day // 4).median()
    return (excess / excess.abs().shift(day).rolling(28 * day).mean()).fillna(0).to_numpy()
