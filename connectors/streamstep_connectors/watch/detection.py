"""The one thread that takes the sources' ticks, finds their alerts and commits both."""

import threading
import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from streamstep_connectors.config.rules import Rules
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.config.watch import WatchSettings
from streamstep_connectors.files.resuming.overlap import mark_of
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.messages.statuses import is_break, is_warning
from streamstep_connectors.monitor import packed_ticks
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.cautions import Cautions
from streamstep_connectors.monitor.joint.stage import Progress
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.probes import Health
from streamstep_connectors.watch.actions import Actions
from streamstep_connectors.watch.inbox import Delivery, Inbox, MarksRequest
from streamstep_connectors.watch.metrics import WatchMetrics
from streamstep_connectors.watch.outages import Outages
from streamstep_connectors.watch.prices import Prices
from streamstep_connectors.watch.status import SourceStatus
from streamstep_connectors.watch.storage.checkpoints import Checkpoints
from streamstep_connectors.watch.storage.store import Store
from streamstep_connectors.watch.storage.upgrade import reconcile

CHECK_EVERY = 0.25  # seconds between looks at the sources' health
FIRST_CAUTION, CAUTION_EVERY = 5.0, 600.0  # seconds until a look for settings that do not fit
IDLE_AFTER = 10.0  # seconds without a tick, after which a source is idle and not just behind
PROGRESS_EVERY = 1.0  # seconds between notes of the sources' progress, while a stage waits for it
CATCHING_UP = 5.0  # seconds that the sources have after a start, before an overdue digest is made
LONGEST_INBOX = 4  # commits that are enough to empty a full inbox
MOST_PARTS = 2**20  # of a source, such as partitions; the monitor has one number for each part


class Detection:
    """`version` goes up whenever the episodes have changed."""

    def __init__(
        self, store: Store, rules: Rules | None, settings: WatchSettings, health: Health
    ) -> None:
        """Without `rules`, the stored ones stay."""
        self._store, self._settings, self._health = store, settings, health
        self.inbox, self.prices, self.version = Inbox(), Prices(), 0
        self.sources: list[SourceStatus] = []
        self.targets: Mapping[str, TargetSettings] = {}
        self.on_alerts: Callable[[], object] = lambda: None
        self.make_digests: Callable[[float], bool] = lambda now: False
        self.look_at_config: Callable[[], object] = lambda: None
        self._checkpoints = Checkpoints(store, self.prices)
        self._unshown: list[TickBatch] = []  # ticks that are not yet committed
        self._last_ticks: dict[int, float] = {}  # when each part of each source last had any
        self._known_parts: list[int] = []
        self._last_progress = time.monotonic()
        self.metrics = WatchMetrics(health.registry)
        self.metrics.symbols.set_function(lambda: len(self.prices.symbols))
        self._has_started = False
        self._restore(rules)

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set. What has been delivered by then is still taken."""
        self._checkpoint(wholly=True)  # so that the journal is replayed under the new rules
        next_check, cautions, next_caution = 0.0, Cautions(), time.monotonic() + FIRST_CAUTION
        caught_up = time.monotonic() + CATCHING_UP
        while not stop.is_set():
            self._health.beat()
            self._commit(self.inbox.take(0.001 if self._checkpoints.is_under_way else CHECK_EVERY))
            if time.monotonic() > next_check:
                next_check = time.monotonic() + CHECK_EVERY
                self._look_around()
                if time.monotonic() > caught_up and self.make_digests(time.time()):
                    self.on_alerts()
            if time.monotonic() > next_caution:
                next_caution = time.monotonic() + CAUTION_EVERY
                cautions.check_period(self.book)
                cautions.check_globs(self.book, self.targets)
            if self._checkpoints.is_due():
                self._checkpoint(wholly=False)
            elif self.inbox.is_empty():  # ticks come first, until the next checkpoint is due
                self._checkpoints.go_on()
        while left := self.inbox.take(0):
            self._commit(left)
        self._checkpoint(wholly=True)

    def take_backlog(self) -> None:
        """Commit what has been delivered so far, though more may be coming."""
        for _ in range(LONGEST_INBOX):
            self._commit(self.inbox.take(0))

    def set_sources(self, sources: list[SourceStatus], settings: WatchSettings) -> None:
        """This must come before `run`."""
        self.sources, self._settings = sources, settings
        self.metrics.clear_sources()
        for status in sources:
            self.metrics.add_source(status)
        with self._store.transaction():
            self._outages = Outages(self._store, sources, settings)
        self.version += 1

    def set_rules(self, rules: Rules) -> None:
        """Apply them with the page's limits, and checkpoint: a replay uses the saved rules."""
        if self._set_rules(rules):
            self._checkpoint(wholly=True)

    def _set_rules(self, rules: Rules) -> bool:
        """Returns whether they differ from those in force."""
        self._limits, tracks, old = self.actions.limits, self.book.tracks, self.book.rules
        rules, before = self.actions.with_limits(rules), dict(tracks)
        if rules == old and list(rules.symbols) == list(old.symbols) and self._has_started:
            return False
        self.book.rules, self._has_started = rules, True
        self._afresh = {symbol for symbol in before if tracks.get(symbol) is not before[symbol]}
        return True

    def _look_around(self) -> None:
        self.look_at_config()
        self.prices.look_at(self.book.tracks)
        self._commit([*self._outages.news(), *self._idle_notes(), *self._progress_notes()])

    def _restore(self, rules: Rules | None) -> None:
        with self._store.transaction():
            try:
                self.book = self._checkpoints.load() or Book(rules)
                self.book.listener = self._unshown.append
                tracks, replayed = self.book.tracks, []
                checkpointed = {symbol: track.detector.n_ticks for symbol, track in tracks.items()}
                for entry in self._store.journal():  # whose alerts are stored already
                    replayed += self._detect(*packed_ticks.unpack(entry))
                    self._show()
                if self._store.upgrade():
                    reconcile(self._store, replayed, checkpointed)
            except (ValueError, KeyError, TypeError) as error:
                raise self._store.damaged(str(error)) from None
        self.actions = Actions(self._store)
        self._set_rules(rules or self.book.rules)

    def _commit(self, items: list[Delivery | MarksRequest]) -> None:
        if self._limits != self.actions.limits:
            self.set_rules(self.book.rules)
        delivered = (item for item in items if isinstance(item, Delivery))
        deliveries, alerts = [each for each in delivered if not each.source.is_retired], []
        if deliveries:
            with self._store.transaction():
                for delivery in deliveries:
                    alerts += self._take(delivery)
                positions = {
                    d.source.number: d.position for d in deliveries if d.position is not None
                }
                for number, position in positions.items():
                    self._store.set_position(number, position)
            self._show()
        if alerts:
            self.version += 1
            self.on_alerts()
        for alert in (alert for alert in alerts if is_break(alert)):
            self.metrics.alerts.labels(alert.kind, alert.direction).inc()
        for request in (item for item in items if isinstance(item, MarksRequest)):
            tracks = self.book.tracks
            names = (
                tracks if request.symbols is None else filter(tracks.__contains__, request.symbols)
            )
            request.answer({s: mark_of(tracks[s]) for s in names if tracks[s].latest != NO_TIME})

    def _take(self, delivery: Delivery) -> list[Alert]:
        alerts, status = list(delivery.alerts), delivery.source
        for alert in (alert for alert in alerts if alert.kind != "outage"):
            symbol = self.prices.symbol(alert.symbol)
            is_level = alert.kind in ("jump", "slide") and not is_warning(alert)
            symbol.price = alert.after if is_level else symbol.price
        source, progress = status.number * MOST_PARTS + delivery.part, delivery.progress
        if delivery.ticks is not None:
            self._last_ticks[source] = time.monotonic()
            if self.book.joint.hear_progress and (parts := self._parts()) != self._known_parts:
                progress, self._known_parts = Progress(parts), parts
        for given in (each for each in (progress, delivery.ticks) if each is not None):
            self._store.add_to_journal(packed_ticks.pack(given, source))
            alerts += self._detect(given, source, status)
        is_muted = partial(self.actions.is_muted, rules=self.book.rules)
        self._store.add_alerts(alerts, not delivery.quiet, is_muted if self.actions.mutes else None)
        return alerts

    def _detect(
        self, ticks: TickBatch | Progress, source: int, status: SourceStatus | None = None
    ) -> list[Alert]:
        if isinstance(ticks, Progress) or not len(ticks):
            return self.book.take_joint(ticks, source, follow_ups=True)
        refused: list[int] = []
        alerts = self.book.process(ticks, refused.append, True, source)
        self._unshown.append(ticks[np.delete(np.arange(len(ticks)), refused)] if refused else ticks)
        if status:
            status.count_ticks(len(ticks) - len(refused))
            self.metrics.ticks.inc(len(ticks) - len(refused))
            if refused:
                symbol = ticks.symbols[ticks.codes[refused[0]]]
                status.pass_over(len(refused), f"{symbol!r} {self.book.why_refused(symbol)}")
            try:
                self.book.check_times(ticks)
            except StreamstepError as error:
                status.remark(str(error))
        return alerts

    def _show(self) -> None:
        for ticks in self._unshown:
            self.prices.add(ticks, self.book.tracks)
        self._unshown.clear()

    def _idle_notes(self) -> list[Delivery]:
        """Empty batches for sources that are up but idle, so that joint stages do not wait."""
        if not self.book.joint.hear_idle or len(self._last_ticks) < 2:
            return []
        up = {status.number: status for status in self.sources if status.state == "up"}
        return [
            Delivery(up[source // MOST_PARTS], TickBatch.from_ticks([]), part=source % MOST_PARTS)
            for source, last in self._last_ticks.items()
            if source // MOST_PARTS in up and time.monotonic() > last + IDLE_AFTER
        ]

    def _parts(self) -> list[int]:
        return [s.number * MOST_PARTS + part for s in self.sources for part in range(s.n_parts)]

    def _progress_notes(self) -> list[Delivery]:
        """A source is caught up once it has given its history, or has failed to."""
        now = time.monotonic()
        if now < self._last_progress + PROGRESS_EVERY:
            return []
        self._last_progress = now
        if not any(stage.is_waiting() for stage in self.book.joint):
            return []
        progress = Progress(self._parts(), PROGRESS_EVERY)
        return [
            Delivery(status, part=part, progress=progress)
            for status in self.sources
            for part in range(status.n_parts * status.has_history.is_set())
        ]

    def _checkpoint(self, wholly: bool) -> None:
        self._checkpoints.finish()
        tracks = self.book.tracks
        shown_only = {name for name, symbol in self.prices.symbols.items() if not symbol.n_ticks}
        forgotten = self.prices.keep_only(tracks.keys() | shown_only)
        with self._store.transaction():
            self._abandon_episodes(self._afresh.union(forgotten))
            self._store.forget_alerts(self._settings.max_alerts, self.targets)
        self._checkpoints.begin(self.book, forgotten)
        self._afresh = set()
        if wholly:
            self._checkpoints.finish()

    def _abandon_episodes(self, gone: set[str]) -> None:
        """Close the open episodes of symbols that are `gone`, and of kinds no longer detected."""
        dropped = self.book.joint.kinds_not_given()
        dropped |= set() if self.book.rules.monitor.volatility else {"volatility"}
        self._store.abandon(
            episode
            for episode, symbol, kind in self._store.open_episodes()
            if symbol in gone or (symbol in self.book.tracks and kind in dropped)
        )
        self.version += 1
