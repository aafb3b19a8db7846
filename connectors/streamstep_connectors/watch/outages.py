"""Reporting a source that has been down for a while, and its return."""

import time
from collections.abc import Iterator

from streamstep_connectors.config.watch import WatchSettings
from streamstep_connectors.messages.instants import SECOND, from_datetime
from streamstep_connectors.messages.making import absence_alert
from streamstep_connectors.messages.symbols import LONGEST_SYMBOL
from streamstep_connectors.watch.inbox import Delivery
from streamstep_connectors.watch.status import STEADY, SourceStatus
from streamstep_connectors.watch.storage.store import Store


class Outages:
    """These go by the wall clock. One that was open at the last stop is taken up again."""

    def __init__(self, store: Store, sources: list[SourceStatus], settings: WatchSettings) -> None:
        self._sources, self._settings = sources, settings
        # Since when each has been failing, and its count of ticks then.
        self._failing = {status.name: (status.since, 0) for status in sources}
        self._began: dict[str, int] = {}
        for episode, symbol, kind in store.open_episodes():
            if kind == "outage" and symbol not in map(_symbol, sources):
                store.abandon([episode])
            elif kind == "outage" and (began := store.first_alert(episode).began_at):
                self._began[symbol] = from_datetime(began)

    def news(self) -> Iterator[Delivery]:
        now, stalled_after = time.time(), self._settings.stalled_after
        for status in self._sources:
            symbol, failing_since, since = _symbol(status), self._failing_since(status, now), None
            if (
                status.state in ("starting", "down")
                and now - failing_since > self._settings.down_after
            ):
                since = failing_since
            elif stalled_after and now - status.last_tick > stalled_after:
                since = status.last_tick
            is_well = status.name not in self._failing and (status.n_ticks or not stalled_after)
            if since is not None and symbol not in self._began:
                self._began[symbol] = round(since * SECOND)
                yield _outage_alert(status, self._began[symbol], now, back=None)
            elif since is None and is_well and symbol in self._began:
                yield _outage_alert(status, self._began.pop(symbol), now, back=0)

    def _failing_since(self, status: SourceStatus, now: float) -> float:
        """To be up for a moment is no recovery, unless it brings a tick."""
        since, n_ticks = self._failing.get(status.name, (status.since, status.n_ticks))
        steady = now - status.since > min(STEADY, self._settings.down_after)
        if status.state in ("starting", "down"):
            self._failing[status.name] = since, n_ticks
        elif status.state == "ended" or steady or status.n_ticks > n_ticks:
            self._failing.pop(status.name, None)
        return since


def _symbol(status: SourceStatus) -> str:
    printable = "".join(each if each.isprintable() else "?" for each in status.name)
    return f"source {printable}"[:LONGEST_SYMBOL]


def _outage_alert(status: SourceStatus, began: int, now: float, back: int | None) -> Delivery:
    alert = absence_alert(_symbol(status), "outage", (0, began, 0.0), round(now * SECOND), back)
    return Delivery(status, alerts=[alert])
