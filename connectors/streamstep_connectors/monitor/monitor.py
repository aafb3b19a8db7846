"""The public face of the book of symbols."""

from collections.abc import Callable, Iterable
from typing import Any

from streamstep import BreakDetector
from streamstep.exclusive import exclusive
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.quotes import Quotes
from streamstep_connectors.monitor.track import Track

Refuse = Callable[[int], object]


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
        self._book = Book(rules)

    @property
    def rules(self) -> Rules:
        """New rules apply from the next tick.

        A symbol whose `window`, `noise`, `patience`, `clock` or `season` changes starts afresh,
        and so does a spread whose legs change.
        """
        return self._book.rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        with exclusive(self):
            self._book.rules = rules

    @property
    def counts(self) -> dict[str, int]:
        """Symbols followed now; and late ticks, missing ticks and spikes since this was made."""
        return self._book.counts

    def process(
        self, ticks: TickBatch | Iterable[Tick], *, refuse: Refuse | None = None
    ) -> list[Alert]:
        """Take ticks, and return their alerts in the order of the ticks that confirmed them.

        A tick of a symbol beyond `max_symbols` or with a spread's name is an error, unless `refuse`
        is there to be called with its row. So is a first tick without a time that the rules need,
        but with `refuse` the default period stands in, and spreads and silence pass them over.
        After an error, none of the ticks has been taken. If the rules ask for `follow_ups`, each
        change of an episode is an alert. If they ask for `early`, so is each early warning and each
        withdrawal. A group holds alerts back while it waits for a member: see `finish`.
        """
        with exclusive(self):
            return self._book.process(ticks, refuse)

    def finish(self) -> list[Alert]:
        """Say that no more ticks will come, and return the alerts that groups were holding back."""
        with exclusive(self):
            return self._book.finish()

    def __getstate__(self) -> dict[str, Any]:
        book = self._book
        with exclusive(self):
            tracks = {s: (t.detector.to_bytes(), t.times.fields) for s, t in book.tracks.items()}
            clock = book.n_ticks, book.last_look, book.last_sweep, book.warm_until
            extras = {symbol: track.save_extras() for symbol, track in book.tracks.items()}
            state = {"rules": book.rules, "tracks": tracks, "clock": clock, "counts": book.counts}
            quotes = {symbol: track.quotes.prices for symbol, track in book.tracks.items()}
            return state | {"extras": extras, "quotes": quotes, "joint": book.save_joint()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        book = self._book = Book(state["rules"])
        book.joint.load(state.get("joint", {}))
        book.n_ticks, book.last_look, book.last_sweep, book.warm_until = state["clock"]
        for name in ("late", "missing", "spikes"):
            setattr(book.dispatcher, f"n_{name}", state["counts"][name])
        for symbol, (detector, *times) in state["tracks"].items():
            if len(times) == 2:  # format version 2
                track = book.tracks[symbol] = Track(detector)
                track.times.resume(*times)
            else:
                track = book.tracks[symbol] = Track(BreakDetector.from_bytes(detector))
                (track.times.fields,), track.quotes = times, Quotes(state["quotes"][symbol])
            track.load_extras(state.get("extras", {}).get(symbol, {}))
