"""Making each target's digest at its local time, once, of all that has come since its last."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from streamstep_connectors.config.file import Config
from streamstep_connectors.config.targets import DigestSettings
from streamstep_connectors.history import digest_text
from streamstep_connectors.history.digest import (
    LENGTHS,
    Entry,
    Period,
    first_day,
    is_news,
    usual_change,
    with_episodes,
)
from streamstep_connectors.messages.decimals import decimals_of
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.watch.prices import Prices
from streamstep_connectors.watch.storage.digest_store import DigestStore, LastDigest, Mark
from streamstep_connectors.watch.storage.store import Store

WRONG_CLOCK = timedelta(days=2)  # a last digest dated further ahead means the clock was wrong


def day_due(settings: DigestSettings, now: datetime) -> date:
    """The local day of the last digest whose time has come.

    A time that a change of clocks skips comes an hour later, and one that it repeats comes once.
    """
    day = first_day(settings.period, now.date())
    if now.timestamp() < datetime.combine(day, settings.at, now.tzinfo).timestamp():
        day = first_day(settings.period, day - timedelta(days=1))
    return day


class Digests:
    """Use it on the detection thread only, so that prices and alerts are consistent."""

    def __init__(
        self, store: Store, config: Config, book: Book, prices: Prices, now: float
    ) -> None:
        self._store, self._kept, self._config = store, DigestStore(store), config
        self._book, self._prices = book, prices
        self._last: dict[str, LastDigest] = {}
        with store.transaction():
            for name, settings, local in self._targets(now):
                first = LastDigest(str(day_due(settings, local)), now, 0, None)
                self._last[name] = self._kept.last(name) or first
                self._kept.set_last(name, self._last[name])

    def make_due(self, now: float) -> bool:
        """Returns whether it has made any."""
        made = False
        for name, settings, local in self._targets(now):
            day, last = str(day_due(settings, local)), self._last[name]
            if day > last.day or str(local.date() + WRONG_CLOCK) < last.day:
                with self._store.transaction():
                    self._make(name, settings.period, day, local)
                made = True
        return made

    def _targets(self, now: float) -> Iterator[tuple[str, DigestSettings, datetime]]:
        for name, target in self._config.notify.targets.items():
            if target.digest:
                yield name, target.digest, datetime.fromtimestamp(now, ZoneInfo(target.timezone))

    def _make(self, name: str, period: Period, day: str, now: datetime) -> None:
        last, target = self._last[name], self._config.notify.targets[name]
        alerts, since = self._kept.alerts_after(last.seq), last.time
        if last.prices is None:  # the first covers one period, by the ticks' times
            since = now.timestamp() - LENGTHS[period] / SECOND
            alerts = [
                alert for alert in alerts if is_news(alert, datetime.fromtimestamp(since, UTC))
            ]
        marks = {
            symbol: (quotes[-1], track.rolls.offset if track.rolls else 0.0, track.detector.n_ticks)
            for symbol, track in self._book.tracks.items()
            if (quotes := track.quotes.prices)
        }
        earlier = last.prices or {}
        entries = (self._entry(s, mark, earlier.get(s), period, since) for s, mark in marks.items())
        title = f"Since {datetime.fromtimestamp(since, now.tzinfo):%H:%M %Z on %a %Y-%m-%d}"
        ranked, wording = with_episodes(entries, alerts), self._config.wording(target)
        self._kept.add(
            name, digest_text.as_message(f"{name} {day}", title, ranked, target, wording)
        )
        self._last[name] = LastDigest(day, now.timestamp(), self._store.last_alert(), marks)
        self._kept.set_last(name, self._last[name])

    def _entry(
        self, symbol: str, mark: Mark, earlier: Mark | None, period: Period, since: float
    ) -> Entry:
        track, shown = self._book.tracks[symbol], self._prices.symbol(symbol)
        ((times, prices, _),) = self._prices.points([shown])
        n_earlier = int(times.searchsorted(since * SECOND, "right")) * (shown.time != NO_TIME)
        if earlier is None and len(prices):  # from the prices of the chart
            old = max(n_earlier - 1, 0)
            n_ticks = mark[2] - (len(prices) - 1 - old)
            offset = track.rolls.offset_at(n_ticks - 1) if track.rolls else 0.0
            earlier = float(prices[old]), offset, n_ticks
        before, offset, n_ticks = earlier or mark
        change = None if n_ticks == mark[2] else mark[0] - before - (mark[1] - offset)
        usual = usual_change(times[:n_earlier], prices[:n_earlier], period)
        decimals = decimals_of([*track.quotes.prices, before])
        return Entry(symbol, before, mark[0], change, usual, decimals)
