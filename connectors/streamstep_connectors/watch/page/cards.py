"""What is going on now: a card for each open episode and unconfirmed jump, by the latest prices."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streamstep_connectors.messages import figures
from streamstep_connectors.messages.alert import Alert, percentage
from streamstep_connectors.messages.statuses import is_last, is_of_price
from streamstep_connectors.watch.page import stored, views
from streamstep_connectors.watch.page.parts import Parts

MOST_MOVES, MOST_OTHERS = 60, 12  # open episodes read: the largest price moves, and other kinds
MOST_MEMBERS = 12  # on a card
BEYOND = 1 / 3  # a reversal that overshoots by more than this share is shown as a new move

Card = dict[str, Any]
Open = tuple[stored.Stored, Card, Alert | None]  # the last is the move that it undoes


class Live(NamedTuple):
    """How far a symbol is now from an old level, without the gaps of rolls and without cycles."""

    symbol: str
    before: float
    change: float
    price: float

    @property
    def percent(self) -> float | None:
        return percentage(self.change, self.before, self.before + self.change)

    @property
    def words(self) -> str:
        return figures.change(self.change, self.percent)


class Cards:
    """Episodes are read from the store only when they have changed."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._version = parts, (-1, -1)
        self._open: list[Open] = []

    def now(self) -> list[Card]:
        """The largest moves first, then all else that is open, and then reversals."""
        parts = self._parts
        if (version := (parts.detection.version, parts.actions.version)) != self._version:
            kept = self._open if version[1] == self._version[1] else []
            self._open, self._version = list(self._read(kept)), version
        ranked = [self._card(*each) for each in self._open]
        warned = {each.last.symbol for each, *_ in self._open if each.last.status == "unconfirmed"}
        ranked += self._unconfirmed(warned)
        return [card for _, card in sorted(ranked, key=lambda each: each[0])]

    def _read(self, kept: list[Open]) -> Iterator[Open]:
        """Reuses a card until its episode's next alert, unless the move reverses an earlier one."""
        store, wording = self._parts.store, self._parts.config.wording()
        found = stored.find(store, {"open": (), "size > 0": ()}, MOST_MOVES, "size DESC")
        known = {each.last.id: card for each, card, undone in kept if not undone}
        for each in found + stored.find(store, {"open": (), "size = 0": ()}, MOST_OTHERS):
            if each.last.id in known:
                yield each, known[each.last.id], None
            else:
                yield each, views.episode(each, wording), self._undone_by(each)

    def _undone_by(self, episode: stored.Stored) -> Alert | None:
        """The move before it, if that went the other way and had not settled when this began."""
        last = episode.last
        if not is_of_price(last):
            return None
        kinds = ("jump", "slide") if not last.members else (last.kind, last.kind)
        tests: dict[str, Sequence[Any]] = {
            "symbol = ?": [last.symbol],
            "episodes.seq < ?": [episode.seq],
            "kind IN (?, ?)": kinds,
        }
        for earlier in stored.find(self._parts.store, tests, 4, "episodes.seq DESC"):
            other = earlier.last
            was_going_on = not is_last(other) or (
                other.status == "reverted" and other.detected_index >= last.began_index
            )
            if other.direction != last.direction and was_going_on:
                return other
        return None

    def _live(self, name: str, before: float, since: int | None) -> Live | None:
        """`since` is the symbol's tick at which it had that level, if that is known."""
        symbol = self._parts.prices.symbols.get(name)
        if not (symbol and symbol.n_ticks):
            return None
        gap = 0.0 if since is None else symbol.cycle + self._parts.roll_gap(name, since)
        return Live(name, before, symbol.price - gap - before, symbol.price)

    def _card(self, episode: stored.Stored, card: Card, undone: Alert | None) -> tuple[Any, Card]:
        last = episode.last
        if last.kind == "limit" and (now := self._live(last.symbol, last.before, None)):
            card = card | {"now": now.words, "price": self._price(now, last.decimals)}
        if not is_of_price(last):
            return (1, 0), card
        members = [self._member(each.symbol, each.before) for each in last.members or ()]
        live = members[0] if members else self._live(last.symbol, last.before, last.began_index - 1)
        size = last.change if live is None or last.kind == "own" else live.change
        if live:
            card = card | {"now": live.words, "price": self._price(live, last.decimals)}
        if last.kind == "common":
            shown = sorted(filter(None, members), key=lambda each: -abs(each.percent or 0))
            listed = [{"symbol": each.symbol, "now": each.words} for each in shown[:MOST_MEMBERS]]
            card = card | {"members": listed, "n_members": len(members)}
        is_back = (
            undone and _same_units(undone, last) and abs(size) < (1 + BEYOND) * abs(undone.change)
        )
        if undone and is_back:
            word = "rise" if undone.direction == "up" else "fall"
            told = figures.change(undone.change, undone.change_percent)
            return (2, 0), card | {"tone": "back", "back_from": f"a {word} of {told[1:]}"}
        left = max(size / last.change, 0.0) if last.change else 0.0
        return (0, -left * abs(last.change_percent or last.score)), card

    def _member(self, name: str, before: float) -> Live | None:
        """Nothing if it has rolled of late, since its old level may be another contract's."""
        symbol, track = self._parts.prices.symbols.get(name), self._parts.book.tracks.get(name)
        if symbol and track and self._parts.roll_gap(name, symbol.n_ticks - track.detector.window):
            return None
        return self._live(name, before, None)

    def _price(self, live: Live, decimals: int | None) -> str:
        return figures.price(live.price, live.change * (decimals is None), decimals)

    def _unconfirmed(self, warned: set[str]) -> Iterator[tuple[Any, Card]]:
        """Cards of unconfirmed jumps with no early warning. A group's members share one card."""
        groups, together = self._parts.book.rules.groups, defaultdict(list)
        for name, symbol in self._parts.prices.symbols.copy().items():
            if (before := symbol.unconfirmed) is not None and name not in warned:
                group = next((key for key, each in groups.items() if each.covers(name)), name)
                together[group].append(Live(name, before, symbol.price - before, symbol.price))
        for group, jumps in list(together.items())[:MOST_MOVES]:
            jumps.sort(key=lambda each: -abs(each.percent or 0))
            name, first = group if len(jumps) > 1 else jumps[0].symbol, jumps[0]
            card: Card = {"id": f"unconfirmed {name}", "symbol": name, "tone": "unconfirmed"}
            card |= {"sign": "?", "now": first.words, "price": self._price(first, None)}
            if len(jumps) > 1:
                listed = [{"symbol": j.symbol, "now": j.words} for j in jumps[:MOST_MEMBERS]]
                card |= {"members": listed, "n_members": len(jumps)}
            if name not in warned:
                yield (0, -abs(first.percent or 0)), card


def _same_units(one: Alert, other: Alert) -> bool:
    return [m.symbol for m in (one.members or ())[:1]] == [
        m.symbol for m in (other.members or ())[:1]
    ]
