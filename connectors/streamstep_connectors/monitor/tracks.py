"""The symbols that a monitor follows: which may join, under what settings, and which leave."""

import logging
from collections.abc import Mapping

import numpy as np

from streamstep.detection import access
from streamstep_connectors.config.rules import Rules, detector_for
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.monitor.track import Track
from streamstep_connectors.monitor.volatility import VolatilityTrack
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)


class Tracks(dict[str, Track]):
    """By symbol. The series that joint stages make need no room, never expire, and take no tick
    from outside.
    """

    def __init__(self) -> None:
        self._rules = Rules()
        self._series: Mapping[str, object] = {}

    def configure(self, rules: Rules, series: Mapping[str, object]) -> None:
        """Apply new rules. A name that now means another series, or none, is forgotten."""
        for name in {*series, *self._series}:
            if series.get(name) != self._series.get(name):
                self.pop(name, None)
        self._rules, self._series, afresh = rules, series, 0
        for symbol, track in self.items():
            detector = detector_for(rules, symbol)
            old, new = access.settings_of(track.detector), access.settings_of(detector)
            changes = {name: value for name, value in new.items() if value != old[name]}
            if changes.keys() - access.mutable_settings(detector):
                self._start(symbol)
                afresh += 1
            elif changes or rules.monitor.volatility != bool(track.volatility):
                track.detector.mutate(changes)
                self._set_volatility(track)
                track.changed = True
        if afresh:
            settings = "window, noise, patience, clock or season"
            log.warning("%s changed: %d symbols start afresh", settings, afresh)

    def room(self) -> int:
        """For new symbols."""
        made = sum(name in self for name in self._series)
        return max(0, self._rules.monitor.max_symbols - len(self) + made)

    def one_too_many(self, symbol: str) -> StreamstepError:
        limit = f"monitor.max_symbols is {self._rules.monitor.max_symbols:,}"
        return StreamstepError(f"{symbol!r} is one symbol too many: {limit}")

    def admit(self, batch: TickBatch) -> tuple[list[Track | None], list[int]]:
        """The track of each of its symbols, and the rows left without. New ones start in turn."""
        tracks: list[Track | None] = list(map(self.get, batch.symbols))
        if made := self._series:
            tracks = [None if symbol in made else self.get(symbol) for symbol in batch.symbols]
        if all(tracks):
            return tracks, []
        unknown = np.array([track is None for track in tracks])
        rows = np.flatnonzero(unknown[batch.codes])
        codes, firsts = np.unique(batch.codes[rows], return_index=True)
        coming = [k for k in codes[np.argsort(firsts)].tolist() if batch.symbols[k] not in made]
        for code in coming[: self.room()]:
            tracks[code], unknown[code] = self._start(checked_symbol(batch.symbols[code])), False
        return tracks, [int(row) for row in rows[unknown[batch.codes[rows]]]]

    def of_series(self, name: str) -> Track:
        return self.get(name) or self._start(name)

    def expire(self, time: int) -> None:
        """Forget the symbols that have had no tick since this time."""
        for symbol, track in list(self.items()):
            if NO_TIME < track.latest < time and symbol not in self._series:
                del self[symbol]

    def _start(self, symbol: str) -> Track:
        track = self[symbol] = Track(detector_for(self._rules, symbol))
        self._set_volatility(track)
        return track

    def _set_volatility(self, track: Track) -> None:
        if not self._rules.monitor.volatility:
            track.volatility = None
        elif track.volatility is None:
            track.volatility = VolatilityTrack.beside(track.detector)
        else:
            track.volatility.detector.false_alarm_period = track.detector.false_alarm_period
