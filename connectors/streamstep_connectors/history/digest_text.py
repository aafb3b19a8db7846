"""A digest as a table, as rows for programs, and as a message."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.display.tables import Table
from streamstep_connectors.history.digest import Entry
from streamstep_connectors.messages import figures, phrases
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.statuses import is_absence, is_last
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.notify.summary import Digest

MOST_EVENTS = 4  # that are named for one symbol; the rest are counted
MOST_SENT = 5000  # symbols in a message


def as_row(entry: Entry) -> dict[str, Any]:
    groups: dict[str, list[Any]] = {"episodes": [], "limits": [], "down": []}
    for alert in entry.episodes:
        group = "down" if is_absence(alert) else "limits" if alert.limit else "episodes"
        groups[group].append(alert.model_dump(mode="json"))
    names = "symbol", "before", "price", "change", "change_percent", "times_usual"
    return {name: getattr(entry, name) for name in names} | groups


def as_table(title: str, entries: Sequence[Entry], wording: Wording) -> Table:
    rows = [
        [
            wording.name(entry.symbol),
            _price(entry, entry.before),
            _price(entry, entry.price)
            and wording.with_unit(entry.symbol, _price(entry, entry.price)),
            _change(entry),
            "" if entry.times_usual is None else f"{entry.times_usual:,.1f}",
            _events(entry),
        ]
        for entry in entries
    ]
    headings = ["symbol", "before", "last", "change", "times usual", "what happened"]
    return Table(title, headings, rows, numbers=range(1, 5))


def as_message(
    key: str, title: str, entries: Sequence[Entry], target: TargetSettings, wording: Wording
) -> Digest:
    """Of the symbols that the target's routes name, and of the sources. `key` is its id."""

    def is_named(entry: Entry) -> bool:
        is_source = any(alert.kind == "outage" for alert in entry.episodes)
        return is_source or not target.routes or any(r.covers(entry.symbol) for r in target.routes)

    own = list(filter(is_named, entries))[:MOST_SENT]
    return Digest(key, title, [_line(entry, wording) for entry in own], list(map(as_row, own)))


def _line(entry: Entry, wording: Wording) -> str:
    words = wording.name(entry.symbol)
    if entry.price is not None:
        last = wording.with_unit(entry.symbol, _price(entry, entry.price))
        words += (
            f": no new price, last {last}"
            if entry.change is None
            else f" {_change(entry)} to {last}"
        )
    if (entry.times_usual or 0) >= 2:
        words += f", {entry.times_usual:,.1f} times its usual change"
    sign = "·" if not entry.change else "▼▲"[entry.change > 0]
    return f"{sign} {words}" + f"; {_events(entry)}" * bool(entry.episodes)


def _price(entry: Entry, price: float | None) -> str:
    step = (entry.change or 0.0) * (entry.decimals is None)
    return "" if price is None else figures.price(price, step, entry.decimals)


def _change(entry: Entry) -> str:
    if entry.change is None:
        return "" if entry.price is None else "no new price"
    return figures.change(entry.change, entry.change_percent)


def _events(entry: Entry) -> str:
    ranked = sorted(entry.episodes, key=lambda alert: not (alert.limit or is_absence(alert)))
    counts = list(Counter(map(_event, ranked)).items())
    named = [words + f" {n:,} times" * (n > 1) for words, n in counts[:MOST_EVENTS]]
    n_more = sum(n for _, n in counts[MOST_EVENTS:])
    return "; ".join(named + [f"and {n_more:,} more"] * bool(n_more))


def _event(last: Alert) -> str:
    if is_absence(last):
        word = "silent" if last.kind == "silence" else "down"
        return f"{word} for {figures.duration(last)}" if is_last(last) else f"still {word}"
    if last.limit:
        return f"{'back within' if is_last(last) else 'passed'} the limit “{last.limit}”"
    nouns = {
        "volatility": "change of volatility",
        "common": "common move",
        "own": "move of its own",
    }
    noun = nouns.get(last.kind, last.kind)
    end = {"reverted": ", reversed", "unconfirmed": ", unconfirmed"}.get(str(last.status), "")
    return f"a {noun} {last.direction} {phrases.size_of(last)}{end}"
