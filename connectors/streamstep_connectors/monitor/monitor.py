"""Ticks of many symbols in, alerts out: the one path that files, Kafka and Spark all share."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from operator import itemgetter
from typing import Any

import numpy as np

from streamstep import BreakDetector
from streamstep.detection.engine import NEEDS_TIMES
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import WARNING_STATUSES, Alert, asked_fields
from streamstep_connectors.messages.batch import TickBatch, checked, rows_of
from streamstep_connectors.messages.instants import NO_TIME, SECOND, from_datetime
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor.dispatcher import Dispatcher
from streamstep_connectors.monitor.silence import Silence
from streamstep_connectors.monitor.spreads import Spreads
from streamstep_connectors.monitor.track import Track
from streamstep_connectors.monitor.tracks import Tracks
from streamstep_connectors.service.errors import StreamstepError

Refuse = Callable[[int], object]
Placed = list[tuple[int, Alert]]  # each after the row that brought it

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
        self._tracks = Tracks()
        self._dispatcher = Dispatcher()
        self._n_ticks = 0
        self._last_look = self._last_sweep = NO_TIME
        self._warm_until = NO_TIME
        self._spreads = Spreads({})
        self._silence: Silence | None = None
        # False in a Kafka partition or a Spark group, which leave spreads and silence to the join.
        self._compares = True
        self._source = 0  # of the ticks at hand; see `Silence`
        self.rules = rules or Rules()

    @property
    def rules(self) -> Rules:
        """New rules apply from the next tick.

        A symbol whose `window`, `noise`, `patience` or `clock` changes starts afresh, and so
        does a spread whose legs change.
        """
        return self._rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._rules, self._warns_early = rules, rules._warns_early
        until = rules.monitor.warm_up_until
        if until != "now":
            self._warm_until = NO_TIME if until is None else from_datetime(until)
        elif not self._n_ticks and self._warm_until == NO_TIME:  # a restart must silence nothing
            self._warm_until = from_datetime(datetime.now(UTC))
        self._tracks.configure(rules, self._spreads.configure(rules.spreads))
        if rules.monitor.silent_after:
            self._silence = self._silence or Silence(rules.monitor)
            self._silence.configure(rules.monitor)
        else:
            self._silence = None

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

        A tick of a symbol beyond `max_symbols` or with a spread's name is an error, unless `refuse`
        is there to be called with its row. So are ticks without times where the rules need them,
        but with `refuse` the default period stands in, and spreads and silence pass them over.
        After an error, none of the ticks has been taken. If the rules ask for `follow_ups`, each
        change of an episode is an alert. If they ask for `early`, so is each early warning and each
        withdrawal.
        """
        return self._process(ticks, refuse, self._rules.monitor.follow_ups)

    def __getstate__(self) -> dict[str, Any]:
        tracks = {s: (t.detector, t.latest, t.before_latest) for s, t in self._tracks.items()}
        clock = self._n_ticks, self._last_look, self._last_sweep, self._warm_until
        extras = {symbol: track.save_extras() for symbol, track in self._tracks.items()}
        state = {"rules": self._rules, "tracks": tracks, "clock": clock, "counts": self.counts}
        return state | {"extras": extras, "joint": self._save_joint()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Monitor.__init__(self, state["rules"])
        self._load_joint(state.get("joint", {}))
        self._n_ticks, self._last_look, self._last_sweep, self._warm_until = state["clock"]
        for name in ("late", "missing", "spikes"):
            setattr(self._dispatcher, f"n_{name}", state["counts"][name])
        for symbol, (detector, *times) in state["tracks"].items():
            track = self._tracks[symbol] = Track(detector)
            track.latest, track.before_latest = times
            track.load_extras(state.get("extras", {}).get(symbol, {}))

    def _save_joint(self) -> dict[str, Any]:
        """The state that belongs to no one symbol."""
        if not (self._compares and self._rules._compares_symbols):
            return {}
        return {"spreads": self._spreads.save(), "silence": self._silence and self._silence.save()}

    def _load_joint(self, saved: dict[str, Any]) -> None:
        self._spreads.load(saved.get("spreads", {}))
        if self._silence and saved.get("silence"):
            self._silence.load(saved["silence"])

    def _process(
        self,
        ticks: TickBatch | Iterable[Tick],
        refuse: Refuse | None,
        follow_ups: bool,
        source: int = 0,
    ) -> list[Alert]:
        self._source = source
        batch = checked(ticks if isinstance(ticks, TickBatch) else TickBatch.from_ticks(ticks))
        if refuse is None:
            self._check_periods(batch)
            self._check_comparisons(batch)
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

    def _check_comparisons(self, batch: TickBatch) -> None:
        if not self._rules._compares_symbols:
            return
        for row in rows_of(batch, self._rules.spreads)[:1]:
            name = batch.symbols[batch.codes[row]]
            raise StreamstepError(f"spreads.{name}: {name!r} is also a symbol; rename the spread")
        untimed = len(batch) and batch.times.max() == NO_TIME
        latest = (track.latest for track in self._tracks.values())
        if untimed and self._compares and max(latest, default=NO_TIME) == NO_TIME:
            what = "spreads are joined" if self._rules.spreads else "silent_after is measured"
            raise StreamstepError(f"{what} by time, but the ticks have no times")

    def _check_room(self, batch: TickBatch) -> None:
        """Symbols may expire within a batch, so whether it fits is tried first, without prices."""
        limits = self._rules.monitor
        if len(batch.symbols) <= self._tracks.room():
            return
        if not limits.expire_after:
            codes, firsts = np.unique(batch.codes, return_index=True)
            coming = (batch.symbols[code] for code in codes[np.argsort(firsts)].tolist())
            new = [symbol for symbol in coming if symbol not in self._tracks]
            for symbol in new[self._tracks.room() :]:
                raise self._tracks.one_too_many(symbol)
            return
        trial, idle = Monitor.__new__(Monitor), BreakDetector()
        vars(trial).update(vars(self))
        trial._dispatcher, trial._tracks, trial._compares = Dispatcher(), Tracks(self._rules), False
        for symbol, track in self._tracks.items():
            twin = trial._tracks[symbol] = Track(idle)
            twin.latest, twin.before_latest = track.latest, track.before_latest
        trial._take(replace(batch, prices=np.full(len(batch), np.nan)), None, follow_ups=False)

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
        tracks, refused = self._tracks.admit(batch)
        for row in refused:
            if refuse is None:
                raise self._tracks.one_too_many(batch.symbols[batch.codes[row]])
            refuse(first_row + row)
        placed = self._follow(batch, tracks, follow_ups)
        if self._compares and self._rules._compares_symbols:
            rows = np.delete(np.arange(len(batch)), refused)
            compared = self._compare(batch[rows] if refused else batch, self._source, follow_ups)
            placed += [(int(rows[row]), alert) for row, alert in compared]
        return in_order(placed)

    def _compare(self, batch: TickBatch, source: int, follow_ups: bool) -> Placed:
        """The alerts of spreads and of silence, from the ticks of one source. See `Silence`."""
        ticks, rows = self._spreads.join(batch)
        tracks: list[Track | None] = [self._tracks.of_spread(name) for name in ticks.symbols]
        placed = [(rows[row], alert) for row, alert in self._follow(ticks, tracks, follow_ups)]
        if self._silence:
            self._silence.muted_until = self._warm_until
            placed += self._silence.take(batch, source, follow_ups)
        return placed

    def _note_idle(self, source: int, follow_ups: bool) -> list[Alert]:
        if self._silence is None:
            return []
        self._silence.muted_until = self._warm_until
        return self._silence.note_idle(source, follow_ups)

    def _follow(self, batch: TickBatch, tracks: list[Track | None], follow_ups: bool) -> Placed:
        self._dispatcher.drop_late = self._rules.monitor.late == "drop"
        self._dispatcher.longest_gap = (self._rules.monitor.ignore_gaps_over or 0) * SECOND
        placed, early = [], self._warns_early
        columns = batch.codes, batch.times, batch.prices, batch.contracts
        for found in self._dispatcher.run(tracks, *columns):
            row, change, code = found.row, found.change, batch.codes[found.row]
            status = change.episode.status
            wanted = follow_ups or status == "opened" or (early and status in WARNING_STATUSES)
            if wanted and not NO_TIME < change.opening_times[1] < self._warm_until:
                track = tracks[code]
                assert track is not None
                fields = asked_fields(follow_ups, early and not found.of_volatility)
                alert = track.alert(batch.symbols[code], found, int(batch.times[row]), fields)
                placed.append((row, alert))
        for track in tracks if batch.contracts is not None else ():
            if track and track.rolls:
                track.rolls.forget_oldest()
        return placed

    def _expire(self, time: int, idle: int) -> None:
        now = min(time, self._last_look)  # so that one tick from the future expires nothing
        self._last_look = time
        if now != NO_TIME and abs(now - self._last_sweep) >= idle // 4:
            self._last_sweep = now
            self._tracks.expire(now - idle)


def in_order(placed: Placed) -> list[Alert]:
    return [alert for _, alert in sorted(placed, key=itemgetter(0))]
