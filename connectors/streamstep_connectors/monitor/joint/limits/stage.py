"""The joint stage that applies the limits to symbols and spreads, and makes their alerts."""

import glob
from collections.abc import Collection
from typing import Any

from streamstep_connectors.config.rules import Rules, detector_for
from streamstep_connectors.messages.alert import Alert, Levels, Step, percentage
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME, to_datetime
from streamstep_connectors.messages.making import hashed, quoted
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.monitor.joint.limits.alarm import News, Rule
from streamstep_connectors.monitor.joint.limits.symbol import Symbol
from streamstep_connectors.monitor.joint.stage import Context, JointStage, Placed, forget_expired


class Limits(JointStage):
    NAME, KINDS = "limits", ("limit",)

    def __init__(self) -> None:
        self._by_symbol: dict[str, Symbol] = {}

    @staticmethod
    def is_asked(rules: Rules) -> bool:
        return bool(rules.limits)

    def configure(self, rules: Rules) -> None:
        self._rules = rules
        self._limits = [(given, Rule(name, given)) for name, given in sorted(rules.limits.items())]
        self._uncovered: set[str] = set()
        timed = (f"limits.{rule.name} is within a time" for _, rule in self._limits if rule.by_time)
        self.needs_times = next(timed, "")
        for name, symbol in self._by_symbol.items():
            self._configure(name, symbol)

    def symbols(self) -> Collection[str] | None:
        names = {name for given, _ in self._limits for name in given.symbols}
        return None if any(glob.escape(name) != name for name in names) else names

    def wants(self, symbol: str) -> bool:
        return self._is_covered(symbol)

    def take(self, batch: TickBatch, context: Context) -> Placed:
        contracts = None if batch.contracts is None else batch.contracts.tolist()
        return _take_ticks(self, batch, batch.codes, batch.times, batch.prices, contracts, context)

    take_series = take

    def save(self) -> dict[str, Any]:
        return {name: symbol.save() for name, symbol in self._by_symbol.items()}

    def load(self, saved: dict[str, Any]) -> None:
        for name, kept in saved.items():
            self._start(name, NO_TIME).load(kept)

    def _is_covered(self, name: str) -> bool:
        if name in self._by_symbol or name in self._uncovered:
            return name in self._by_symbol
        if any(given.covers(name) for given, _ in self._limits):
            return True
        if len(self._uncovered) < self._rules.monitor.max_symbols:
            self._uncovered.add(name)
        return False

    def _look_up(self, names: list[str]) -> list[Any]:
        """Each one's `Symbol`; or if it has none yet, whether it is to have one."""
        return [self._by_symbol.get(name) or self._is_covered(name) for name in names]

    def _start(self, name: str, time: int) -> Symbol:
        forget_expired(self._by_symbol, time, self._rules)
        symbol = self._by_symbol[name] = Symbol()
        self._configure(name, symbol)
        return symbol

    def _configure(self, name: str, symbol: Symbol) -> None:
        rules = [rule for given, rule in self._limits if given.covers(name)]
        symbol.configure(rules, detector_for(self._rules, name).patience)


def _take_ticks(
    stage: Limits,
    batch: TickBatch,
    codes: Any,
    times: Any,
    prices: Any,
    contracts: Any,
    context: Context,
) -> Placed:
    by_code, drops_late = stage._look_up(batch.symbols), stage._rules.monitor.late == "drop"
    placed: Placed = []
    found: list[News] = []
    for row in range(len(codes)):
        code, time = codes[row], times[row]
        if by_code[code] is False:
            continue
        if by_code[code] is True:
            n_known = len(stage._by_symbol)
            by_code[code] = stage._start(batch.symbols[code], time)
            if len(stage._by_symbol) <= n_known:  # some have expired
                by_code = stage._look_up(batch.symbols)
        symbol = by_code[code]
        symbol.take(time, prices[row], contracts[row] if contracts else "", drops_late, found)
        while found:
            news = found.pop(0)
            if not NO_TIME < news[2].time < context.muted_until:
                alerts = [_alert(batch.symbols[code], symbol, news, time)]
                alerts = alerts if context.follow_ups else without_follow_ups(alerts)
                placed += [(row, alert) for alert in alerts]
    return placed


def _alert(name: str, symbol: Symbol, news: News, time: int) -> Alert:
    """A follow-up repeats its crossing, and differs in its own tick and price."""
    limit, status, crossing = news
    before, after, index = crossing.before, crossing.after, symbol.n_ticks - 1
    episode = hashed(
        [name, "limit", limit, crossing.number, crossing.time, before.hex(), after.hex()]
    )
    step = Step(index=crossing.number, time=to_datetime(crossing.time), level=after)
    has_no_end = status == "opened" and symbol.alarms[limit].rule.tells_each_move
    return Alert(
        id=episode if status == "opened" else hashed([episode, status, index, time]),
        symbol=name,
        kind="limit",
        direction="up" if crossing.way > 0 else "down",
        began_at=to_datetime(crossing.began_time),
        detected_at=to_datetime(time),
        began_index=crossing.began_index,
        detected_index=index,
        before=before,
        after=after,
        change=after - before,
        change_percent=percentage(after - before, before, after),
        score=crossing.score,
        status=status,
        episode_id=episode,
        steps=None if has_no_end else (step,),
        previous=None if status == "opened" else Levels(before=before, after=after),
        limit=limit,
        **quoted(symbol.quotes.prices),
    )
