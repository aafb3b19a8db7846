"""The parts of a running `watch` that the page shows and acts on."""

import functools
import time
from collections import defaultdict

from streamstep_connectors.config.file import Config
from streamstep_connectors.service.probes import Health
from streamstep_connectors.watch.detection import Detection
from streamstep_connectors.watch.outbox import Outbox
from streamstep_connectors.watch.page.throttle import Throttle
from streamstep_connectors.watch.prices import Symbol
from streamstep_connectors.watch.reloading import Reloader
from streamstep_connectors.watch.storage.store import Store

WARM = 64  # ticks, until which a symbol is shown as warming up
STATES = ("moving", "silent", "quiet", "warming up")


class Parts:
    """A new config replaces `config` and `outboxes`."""

    def __init__(
        self, store: Store, detection: Detection, reloader: Reloader, health: Health, config: Config
    ) -> None:
        self.store, self.detection, self.reloader, self.health = store, detection, reloader, health
        self.config, self.changes, self.started = config, Throttle(), time.time()
        self.outboxes: list[Outbox] = []
        self.prices, self.actions, self.book = detection.prices, detection.actions, detection.book
        self._open_kinds = functools.lru_cache(1)(self._read_open_kinds)

    def wake_outboxes(self) -> None:
        for outbox in self.outboxes:
            outbox.news.set()

    def states(self) -> dict[str, str]:
        """One of the `STATES` for each symbol."""
        kinds, none = self._open_kinds(self.detection.version), set[str]()
        symbols = self.prices.symbols.copy()
        return {name: _state_of(each, kinds.get(name, none)) for name, each in symbols.items()}

    def roll_gap(self, name: str, since: int) -> float:
        """By how much rolls have raised a symbol's price since this tick."""
        rolls = (track := self.book.tracks.get(name)) and track.rolls
        return rolls.offset - rolls.offset_at(since) if rolls else 0.0

    def members_of(self, name: str) -> list[str]:
        """Nothing, unless it is a group."""
        rules = self.book.rules
        symbols = self.prices.symbols.copy() if name in rules.groups else ()
        return [s for s in symbols if rules.groups[name].covers(s) and s not in rules.spreads]

    def _read_open_kinds(self, _version: int) -> dict[str, set[str]]:
        kinds = defaultdict(set)
        with self.store.reading() as db:
            for symbol, kind in db.execute("SELECT symbol, kind FROM episodes WHERE open"):
                kinds[symbol].add(kind)
        return dict(kinds)


def _state_of(symbol: Symbol, open_kinds: set[str]) -> str:
    if "silence" in open_kinds:
        return "silent"
    if open_kinds - {"limit"}:
        return "moving"
    return "warming up" if 0 < symbol.n_ticks < WARM else "quiet"
