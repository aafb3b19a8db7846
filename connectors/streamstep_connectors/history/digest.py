"""What has happened to each symbol in a day, a week or a month."""

import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.history.record import Record
from streamstep_connectors.messages.alert import Alert, percentage
from streamstep_connectors.messages.decimals import decimals_of
from streamstep_connectors.messages.instants import DAY, from_datetime
from streamstep_connectors.messages.statuses import episode_of, is_absence, is_last

Period = Literal["day", "week", "month"]
LENGTHS = {"day": DAY, "week": 7 * DAY, "month": 1461 * DAY // 48}
MOST_EARLIER, LEAST_EARLIER = 60, 5  # periods, whose changes show what is usual
MEDIAN_SIZE = 0.6745  # the median absolute value of a standard Gaussian
NOTABLE = 3.0  # times usual; a symbol with any episode ranks as if it had moved at least so much


class Entry(NamedTuple):
    """One symbol. `change` leaves out the gaps of rolls, and is None if it has not ticked.

    `episodes` has the latest alert of each episode that had an alert in the period, and of each
    silence or outage that has not ended.
    """

    symbol: str
    before: float | None = None
    price: float | None = None
    change: float | None = None
    usual: float = 0.0  # size of a period's change; 0 if it is not known
    decimals: int | None = None
    episodes: Sequence[Alert] = ()

    @property
    def change_percent(self) -> float | None:
        if self.before is None or self.change is None:
            return None
        return percentage(self.change, self.before, self.before + self.change)

    @property
    def times_usual(self) -> float | None:
        known = self.usual and self.change is not None
        return min(abs(self.change or 0) / self.usual, 1e300) if known else None


def with_episodes(entries: Iterable[Entry], alerts: Iterable[Alert]) -> list[Entry]:
    """The most unusual first. A source that was down gets an entry too."""
    by_symbol = {entry.symbol: entry._replace(episodes=[]) for entry in entries}
    for last in {episode_of(alert): alert for alert in alerts}.values():
        if last.status != "withdrawn":
            entry = by_symbol.get(last.symbol, Entry(last.symbol))
            by_symbol[last.symbol] = entry._replace(episodes=[*entry.episodes, last])

    def rank(entry: Entry) -> tuple[float, float, str]:
        unusual = max(entry.times_usual or 0, NOTABLE * bool(entry.episodes))
        return -unusual, -abs(entry.change_percent or 0), entry.symbol

    return sorted(by_symbol.values(), key=rank)


def first_day(period: Period, day: date) -> date:
    """Of the period that has this day. A week begins on Monday."""
    return day - timedelta(days={"day": 0, "week": day.weekday(), "month": day.day - 1}[period])


def bounds(period: Period, day: date, zone: tzinfo) -> tuple[datetime, datetime]:
    """The start of the period that has this day, and that of the next."""
    start = first_day(period, day)
    following = first_day(
        period, start + timedelta(days={"day": 1, "week": 7, "month": 31}[period])
    )
    return datetime.combine(start, time(), zone), datetime.combine(following, time(), zone)


def digest_of(record: Record, period: Period, since: datetime) -> list[Entry]:
    """From `since` to the end of the record. Each change is from the last price before then."""
    start, entries = from_datetime(since), []
    for symbol, (times, prices, gaps) in record.series.items():
        n_earlier = int(times.searchsorted(start))
        old, adjusted = max(n_earlier - 1, 0), prices - gaps + gaps[max(n_earlier - 1, 0)]
        change = float(adjusted[-1] - adjusted[old]) if old < len(prices) - 1 else None
        usual = usual_change(times[:n_earlier], adjusted[:n_earlier], period)
        decimals = decimals_of([*record.book.tracks[symbol].quotes.prices, float(prices[old])])
        entries.append(
            Entry(symbol, float(prices[old]), float(prices[-1]), change, usual, decimals)
        )
    latest = {episode_of(alert): alert for alert in record.alerts}.values()
    return with_episodes(entries, (alert for alert in latest if is_news(alert, since)))


def usual_change(times: NDArray[np.int64], prices: NDArray[np.float64], period: Period) -> float:
    """The median size of the change over a period, as of the last of these prices; or 0."""
    if len(prices) < 2:
        return 0.0
    ends = times[-1] - LENGTHS[period] * np.arange(MOST_EARLIER + 1) + LENGTHS[period] // 8
    rows = np.unique(times.searchsorted(ends[ends >= times[0]], "right") - 1)
    has_periods = len(rows) > LEAST_EARLIER
    closes = prices[rows] if has_periods else prices
    changes = np.diff(np.log(closes)) * closes[-1] if closes.min() > 0 else np.diff(closes)
    if has_periods:
        return float(np.median(np.abs(changes)) or np.abs(changes).mean())
    n_periods = max(int(times[-1] - times[0]), 1) / LENGTHS[period]
    return MEDIAN_SIZE * math.sqrt(float(np.square(changes).sum()) / n_periods)  # random walk


def is_news(last: Alert, since: datetime) -> bool:
    is_down = is_absence(last) and not is_last(last)
    return is_down or bool(last.detected_at and last.detected_at >= since)
