"""Ticks of many symbols in, alerts out: the one path that files, Kafka and Spark all share."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from streamstep import BreakDetector
from streamstep.detection import access
from streamstep.detection.engine import NEEDS_TIMES
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import EARLIEST, LATEST, NO_TIME, SECOND, from_datetime
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor.track import Dispatcher, Track
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

Refuse = Callable[[int], object]

CLOCK_EVERY = 1024  # ticks between looks at the event time, when symbols expire


class Monitor:
    """Keeps a detector for each symbol.

    The alerts depend only on the ticks and their order: not on how they are cut into batches, and
    not on the wall clock, which only `warm_up_until = "now"` reads, once.

    Examples
    --------
    >>> ticks = [Tick(symbol="gold", price=price) for price in [2000] * 20 + [2100] * 5]
    >>> (alert,) = Monitor().process(ticks)
    >>> alert.direction, alert.change_percent, alert.began_index
    ('up', 5.0, 20)
    """

    def __init__(self, rules: Rules | None = None) -> None:
        self._tracks: dict[str, Track] = {}
        self._dispatcher = Dispatcher()
        self._n_ticks = 0
        self._last_look = self._last_sweep = NO_TIME
        self._warm_until = NO_TIME
        self.rules = rules or Rules()

    @property
    def rules(self) -> Rules:
        """New rules apply from the next tick.

        A symbol whose `window`, `noise`, `patience` or `clock` changes starts afresh.
        """
        return self._rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._rules = rules
        until = rules.monitor.warm_up_until
        if until != "now":
            self._warm_until = NO_TIME if until is None else from_datetime(until)
        elif not self._n_ticks and self._warm_until == NO_TIME:  # a restart must silence nothing
            self._warm_until = from_datetime(datetime.now(UTC))
        afresh = 0
        for symbol, track in self._tracks.items():
            detector = rules._detector_for(symbol)
            old, new = access.settings_of(track.detector), access.settings_of(detector)
            changes = {name: value for name, value in new.items() if value != old[name]}
            if changes.keys() - access.mutable_settings(detector):
                self._tracks[symbol] = Track(detector)
                afresh += 1
            elif changes:
                track.detector.mutate(changes)
                track.changed = True
        if afresh:
            log.warning("window, noise, patience or clock changed: %d symbols start afresh", afresh)

    @property
    def counts(self) -> dict[str, int]:
        """Symbols followed now; and late ticks, missing ticks and spikes since this was made."""
        fed = self._dispatcher
        counts = {"late": fed.n_late, "missing": fed.n_missing, "spikes": fed.n_spikes}
        return {"symbols": len(self._tracks), **counts}

    def process(
        self, ticks: TickBatch | Iterable[Tick], *, refuse: Refuse | None = None
    ) -> list[Alert]:
        """Take ticks, and return their alerts in the order of the ticks that confirmed them.

        A tick of a symbol beyond `max_symbols` is an error, unless `refuse` is there to be called
        with its row. So is a calendar period for a symbol without times, but with `refuse` the
        default period stands in. After an error, none of the ticks has been taken. If the rules ask
        for `follow_ups`, each change of an episode is an alert.
        """
        return self._process(ticks, refuse, self._rules.monitor.follow_ups)

    def __getstate__(self) -> dict[str, Any]:
        tracks = {s: (t.detector, t.latest, t.before_latest) for s, t in self._tracks.items()}
        clock = self._n_ticks, self._last_look, self._last_sweep, self._warm_until
        return {"rules": self._rules, "tracks": tracks, "clock": clock, "counts": self.counts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._rules, self._tracks, self._dispatcher = state["rules"], {}, Dispatcher()
        self._n_ticks, self._last_look, self._last_sweep, self._warm_until = state["clock"]
        for name in ("late", "missing", "spikes"):
            setattr(self._dispatcher, f"n_{name}", state["counts"][name])
        for symbol, (detector, *times) in state["tracks"].items():
            track = self._tracks[symbol] = Track(detector)
            track.latest, track.before_latest = times

    def _process(
        self, ticks: TickBatch | Iterable[Tick], refuse: Refuse | None, follow_ups: bool
    ) -> list[Alert]:
        batch = _checked(ticks if isinstance(ticks, TickBatch) else TickBatch.from_ticks(ticks))
        if refuse is None:
            self._check_periods(batch)
            self._check_room(batch)
        return self._take(batch, refuse, follow_ups)

    def _check_periods(self, batch: TickBatch) -> None:
        blocks = self._rules.detector, *self._rules.symbols.values()
        calendar = any(isinstance(block.false_alarm_period, str) for block in blocks)
        if not calendar or batch.times.max(initial=NO_TIME) != NO_TIME:
            return
        for symbol in (batch.symbols[code] for code in np.unique(batch.codes).tolist()):
            track = self._tracks.get(symbol) or Track(self._rules._detector_for(symbol))
            if track.latest == NO_TIME and isinstance(track.detector.false_alarm_period, str):
                raise StreamstepError(f"{symbol!r}: {NEEDS_TIMES}")

    def _check_room(self, batch: TickBatch) -> None:
        """Symbols may expire within a batch, so whether it fits is tried first, without prices."""
        limits = self._rules.monitor
        if len(self._tracks) + len(batch.symbols) <= limits.max_symbols:
            return
        if not limits.expire_after:
            codes, firsts = np.unique(batch.codes, return_index=True)
            coming = (batch.symbols[code] for code in codes[np.argsort(firsts)].tolist())
            new = [symbol for symbol in coming if symbol not in self._tracks]
            for symbol in new[max(0, limits.max_symbols - len(self._tracks)) :]:
                raise self._one_too_many(symbol)
            return
        trial, idle = Monitor.__new__(Monitor), BreakDetector()
        vars(trial).update(vars(self))
        trial._dispatcher, trial._tracks = Dispatcher(), {}
        for symbol, track in self._tracks.items():
            twin = trial._tracks[symbol] = Track(idle)
            twin.latest, twin.before_latest = track.latest, track.before_latest
        trial._take(replace(batch, prices=np.full(len(batch), np.nan)), None, follow_ups=False)

    def _one_too_many(self, symbol: str) -> StreamstepError:
        limit = f"monitor.max_symbols is {self._rules.monitor.max_symbols:,}"
        return StreamstepError(f"{symbol!r} is one symbol too many: {limit}")

    def _take(self, batch: TickBatch, refuse: Refuse | None, follow_ups: bool) -> list[Alert]:
        if self._rules.monitor.expire_after is None:
            alerts = self._detect(batch, 0, refuse, follow_ups)
            self._n_ticks += len(batch)
            return alerts
        alerts, start = [], 0
        while start < len(batch):
            part = batch[start : start + CLOCK_EVERY - self._n_ticks % CLOCK_EVERY]
            alerts += self._detect(part, start, refuse, follow_ups)
            start += len(part)
            self._n_ticks += len(part)
            if self._n_ticks % CLOCK_EVERY == 0:
                self._expire(int(part.times[-1]), round(self._rules.monitor.expire_after * SECOND))
        return alerts

    def _detect(
        self, batch: TickBatch, first_row: int, refuse: Refuse | None, follow_ups: bool
    ) -> list[Alert]:
        tracks = [self._tracks.get(symbol) for symbol in batch.symbols]
        if None in tracks:
            for row in self._admit(batch, tracks):
                if refuse is None:
                    raise self._one_too_many(batch.symbols[batch.codes[row]])
                refuse(first_row + row)
        self._dispatcher.drop_late = self._rules.monitor.late == "drop"
        self._dispatcher.longest_gap = (self._rules.monitor.ignore_gaps_over or 0) * SECOND
        found = self._dispatcher.run(tracks, batch.codes, batch.times, batch.prices)
        return [
            Alert._of(batch.symbols[batch.codes[row]], change, int(batch.times[row]), follow_ups)
            for row, change in sorted(found, key=lambda hit: hit[0])
            if (follow_ups or change.episode.status == "opened")
            and not NO_TIME < change.opening_times[1] < self._warm_until
        ]

    def _admit(self, batch: TickBatch, tracks: list[Track | None]) -> list[int]:
        """Start tracks for new symbols, first come first served; return the rows left without."""
        unknown = np.array([track is None for track in tracks])
        rows = np.flatnonzero(unknown[batch.codes])
        codes, firsts = np.unique(batch.codes[rows], return_index=True)
        room = max(0, self._rules.monitor.max_symbols - len(self._tracks))
        for code in codes[np.argsort(firsts)][:room].tolist():
            symbol = checked_symbol(batch.symbols[code])
            tracks[code] = self._tracks[symbol] = Track(self._rules._detector_for(symbol))
            unknown[code] = False
        return [int(row) for row in rows[unknown[batch.codes[rows]]]]

    def _expire(self, time: int, idle: int) -> None:
        now = min(time, self._last_look)  # so that one tick from the future expires nothing
        self._last_look = time
        if now != NO_TIME and abs(now - self._last_sweep) >= idle // 4:
            self._last_sweep = now
            for symbol, track in list(self._tracks.items()):
                if NO_TIME < track.latest < now - idle:
                    del self._tracks[symbol]


def _checked(batch: TickBatch) -> TickBatch:
    """The compiled loop trusts the types, lengths and codes."""
    codes = np.ascontiguousarray(batch.codes, np.int32)
    times = np.ascontiguousarray(batch.times, np.int64)
    prices = np.ascontiguousarray(batch.prices, np.float64)
    if codes.ndim != 1 or not codes.shape == times.shape == prices.shape:
        raise ValueError("codes, times and prices must be one-dimensional, and equally long")
    if len(codes):
        if codes.min() < 0 or codes.max() >= len(batch.symbols):
            raise ValueError("a code is not an index into symbols")
        if times.max() > LATEST or (
            times.min() < EARLIEST > times[times != NO_TIME].min(initial=0)
        ):
            raise ValueError("times must be microseconds since 1970, within the years 1 to 9999")
    return TickBatch(batch.symbols, codes, times, prices)
