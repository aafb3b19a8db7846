"""Ticks of many symbols in, alerts out: the one path that files, Kafka and Spark all share."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from operator import itemgetter
from typing import Any

import numpy as np

from streamstep import BreakDetector
from streamstep.detection.settings import missing_times
from streamstep_connectors.config.rules import Rules, calendar_setting, detector_for, warns_early
from streamstep_connectors.messages.alert import Alert, asked_fields
from streamstep_connectors.messages.batch import TickBatch, checked, rows_of
from streamstep_connectors.messages.instants import NO_TIME, SECOND, from_datetime
from streamstep_connectors.messages.making import is_wanted
from streamstep_connectors.messages.statuses import episode_of
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor.dispatcher import Dispatcher
from streamstep_connectors.monitor.joint.stage import Context, Placed, Progress
from streamstep_connectors.monitor.joint.stages import JointStages
from streamstep_connectors.monitor.track import Track
from streamstep_connectors.monitor.tracks import Tracks
from streamstep_connectors.service.errors import StreamstepError

Refuse = Callable[[int], object]

CLOCK_EVERY = 1024  # ticks between looks at the event time, when symbols expire
NAMES_A_SERIES = "is also the name of a spread; rename the spread"


class Book:
    """All the symbols that are followed: the `tracks` of each, and the `joint` stages across them.

    The transports use this, and `Monitor` is its public face. One that has only some symbols, as a
    Kafka partition does, `defers_joint`: it leaves their ticks to another's `take_joint`, and with
    them the alerts of any symbol that a stage holds.
    `listener` is shown the ticks of the series that joint stages make. If `index_ranges` is made
    a dictionary, it gets the latest `index_range` of each of the symbols' episodes, by their ids.
    """

    def __init__(self, rules: Rules | None = None) -> None:
        self.tracks, self.dispatcher, self.joint = Tracks(), Dispatcher(), JointStages(Rules())
        self.n_ticks, self.defers_joint = 0, False
        self.last_look = self.last_sweep = self.warm_until = NO_TIME
        self.listener: Callable[[TickBatch], object] | None = None
        self.index_ranges: dict[str, tuple[int, int] | None] | None = None
        self.rules = rules or Rules()

    @property
    def rules(self) -> Rules:
        return self._rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._rules, self._warns_early = rules, warns_early(rules)
        until = rules.monitor.warm_up_until
        if until != "now":
            self.warm_until = NO_TIME if until is None else from_datetime(until)
        elif not self.n_ticks and self.warm_until == NO_TIME:  # a restart must silence nothing
            self.warm_until = from_datetime(datetime.now(UTC))
        self.joint = JointStages(rules, self.joint)
        self.tracks.configure(rules, self.joint.series)

    @property
    def counts(self) -> dict[str, int]:
        fed = self.dispatcher
        counts = {"late": fed.n_late, "missing": fed.n_missing, "spikes": fed.n_spikes}
        return {"symbols": len(self.tracks), **counts}

    def process(
        self,
        ticks: TickBatch | Iterable[Tick],
        refuse: Refuse | None = None,
        follow_ups: bool | None = None,
        source: int = 0,
    ) -> list[Alert]:
        """As `Monitor.process`. `follow_ups` overrules the rules, and `source` is `Context`'s."""
        batch = checked(ticks if isinstance(ticks, TickBatch) else TickBatch.from_ticks(ticks))
        if refuse is None:
            self.check_times(batch)
            for row in rows_of(batch, self.joint.series)[:1]:
                name = batch.symbols[batch.codes[row]]
                raise StreamstepError(
                    f"spreads.{name}: {name!r} is also a symbol; rename the spread"
                )
            self._check_room(batch)
            for stage in self.joint:
                stage.check(batch)
        context = self._context(source, follow_ups)
        return self._take(batch, lambda part, first: self._detect(part, first, refuse, context))

    def take_joint(
        self, given: TickBatch | Progress, source: int, follow_ups: bool | None = None
    ) -> list[Alert]:
        """Give ticks to the joint stages alone. No ticks at all say that the source is idle."""
        context = self._context(source, follow_ups)
        if isinstance(given, Progress):
            return [alert for stage in self.joint for alert in stage.note_progress(given, context)]
        if not len(given):
            return [alert for stage in self.joint for alert in stage.note_idle(context)]

        def detect(batch: TickBatch, _: int) -> list[Alert]:
            rows = rows_of(batch, set(filter(self.joint.holds, batch.symbols)))
            held = batch[rows]
            placed = self._follow(held, self.tracks.admit(held)[0], context.follow_ups)
            return self._join(batch, [(int(rows[row]), alert) for row, alert in placed], context)

        return self._take(given, detect)

    def finish(self, follow_ups: bool | None = None, for_good: bool = True) -> list[Alert]:
        """As `JointStage.finish`."""
        context = self._context(0, follow_ups)
        return [alert for stage in self.joint for alert in stage.finish(context, for_good)]

    def why_refused(self, symbol: str) -> str:
        """The end of a sentence about a symbol whose tick has been refused."""
        return NAMES_A_SERIES if symbol in self.joint.series else "is beyond monitor.max_symbols"

    def save_joint(self) -> dict[str, Any]:
        return {} if self.defers_joint else self.joint.save()

    def check_times(self, batch: TickBatch) -> None:
        """Where the rules need times, the first tick must have one. Later ones need not."""
        if not (batch.times == NO_TIME).any():
            return
        if calendar_setting(self._rules.detector, *self._rules.symbols.values()):
            codes, firsts = np.unique(batch.codes, return_index=True)
            for code in codes[batch.times[firsts] == NO_TIME].tolist():
                symbol = batch.symbols[code]
                track = self.tracks.get(symbol) or Track(detector_for(self._rules, symbol))
                if track.latest == NO_TIME and (name := calendar_setting(track.detector)):
                    raise StreamstepError(f"{symbol!r}: {missing_times(name)}")
        needs_times = self.joint.needs_times and not self.defers_joint and batch.times[0] == NO_TIME
        if needs_times and all(track.latest == NO_TIME for track in self.tracks.values()):
            raise StreamstepError(f"{self.joint.needs_times}, but the ticks have no times")

    def _context(self, source: int, follow_ups: bool | None) -> Context:
        asked = self._rules.monitor.follow_ups if follow_ups is None else follow_ups

        def follow(ticks: TickBatch) -> Placed:
            if self.listener and len(ticks):
                self.listener(ticks)
            placed = self._follow(ticks, list(map(self.tracks.of_series, ticks.symbols)), asked)
            return placed + [x for stage in self.joint for x in stage.take_series(ticks, context)]

        context = Context(source, asked, self.warm_until, follow)
        return context

    def _check_room(self, batch: TickBatch) -> None:
        """Symbols may expire within a batch, so whether it fits is tried first, without prices."""
        limits = self._rules.monitor
        if len(batch.symbols) <= self.tracks.room():
            return
        if not limits.expire_after:
            codes, firsts = np.unique(batch.codes, return_index=True)
            coming = (batch.symbols[code] for code in codes[np.argsort(firsts)].tolist())
            new = [symbol for symbol in coming if symbol not in self.tracks]
            for symbol in new[self.tracks.room() :]:
                raise self.tracks.one_too_many(symbol)
            return
        trial, idle = Book.__new__(Book), BreakDetector()
        vars(trial).update(vars(self))
        trial.dispatcher, trial.tracks, trial.defers_joint = Dispatcher(), Tracks(), True
        trial.tracks.configure(self._rules, self.joint.series)
        for symbol, track in self.tracks.items():
            twin = trial.tracks[symbol] = Track(idle)
            twin.times.fields = track.times.fields
        context = self._context(0, False)
        unpriced = replace(batch, prices=np.full(len(batch), np.nan))
        trial._take(unpriced, lambda part, first: trial._detect(part, first, None, context))

    def _take(
        self, batch: TickBatch, detect: Callable[[TickBatch, int], list[Alert]]
    ) -> list[Alert]:
        """Hand on parts of the batch, each with its first row. Symbols expire between them."""
        if self._rules.monitor.expire_after is None:
            alerts = detect(batch, 0)
            self.n_ticks += len(batch)
            return alerts
        alerts, start = [], 0
        while start < len(batch):
            part = batch[start : start + CLOCK_EVERY - self.n_ticks % CLOCK_EVERY]
            alerts += detect(part, start)
            start += len(part)
            self.n_ticks += len(part)
            if self.n_ticks % CLOCK_EVERY == 0:
                self._expire(int(part.times[-1]), round(self._rules.monitor.expire_after * SECOND))
        return alerts

    def _detect(
        self, batch: TickBatch, first_row: int, refuse: Refuse | None, context: Context
    ) -> list[Alert]:
        tracks, refused = self.tracks.admit(batch)
        for row in refused:
            if refuse is None:
                raise self.tracks.one_too_many(batch.symbols[batch.codes[row]])
            refuse(first_row + row)
        placed = self._follow(batch, tracks, context.follow_ups)
        if self.defers_joint or not self.joint:
            return _in_order([each for each in placed if not self.joint.holds(each[1].symbol)])
        if refused:
            batch = batch[np.delete(np.arange(len(batch)), refused)]
            placed = [(row - bisect_left(refused, row), alert) for row, alert in placed]
        return self._join(batch, placed, context)

    def _join(self, batch: TickBatch, placed: Placed, context: Context) -> list[Alert]:
        for stage in self.joint:
            placed = stage.hold(placed)
            placed += stage.take(batch, context)
        return _in_order(placed)

    def _follow(self, batch: TickBatch, tracks: list[Track | None], follow_ups: bool) -> Placed:
        self.dispatcher.drop_late = self._rules.monitor.late == "drop"
        self.dispatcher.longest_gap = (self._rules.monitor.ignore_gaps_over or 0) * SECOND
        placed, early = [], self._warns_early
        columns = batch.codes, batch.times, batch.prices, batch.contracts
        for found in self.dispatcher.run(tracks, *columns):
            row, change, code = found.row, found.change, batch.codes[found.row]
            if is_wanted(change, follow_ups, early, self.warm_until):
                track = tracks[code]
                assert track is not None
                fields = asked_fields(follow_ups, early and not found.of_volatility)
                alert = track.alert(batch.symbols[code], found, int(batch.times[row]), fields)
                placed.append((row, alert))
                if self.index_ranges is not None and not found.of_volatility:
                    self.index_ranges[episode_of(alert)] = change.episode.index_range
        while self.dispatcher.rolled:  # only now, since its alerts may need the oldest
            self.dispatcher.rolled.pop().forget_oldest()
        return placed

    def _expire(self, time: int, idle: int) -> None:
        now = min(time, self.last_look)  # so that one tick from the future expires nothing
        self.last_look = time
        if now != NO_TIME and abs(now - self.last_sweep) >= idle // 4:
            self.last_sweep = now
            self.tracks.expire(now - idle)


def _in_order(placed: Placed) -> list[Alert]:
    return [alert for _, alert in sorted(placed, key=itemgetter(0))]
