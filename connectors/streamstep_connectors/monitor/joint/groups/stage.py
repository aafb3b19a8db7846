"""The joint stage that gives each group its members' ticks, and the alerts that it may explain."""

import glob
import logging
from collections import Counter, deque
from collections.abc import Collection, Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from streamstep.detection.settings import period_text
from streamstep.panel.panel import MOST_MEMBERS
from streamstep.series import LARGEST
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, contracts_of, rows_of
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor.joint.groups.group import Group
from streamstep_connectors.monitor.joint.stage import Context, JointStage, Placed, Progress
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

LEAST_LATE = 100  # ticks of a member, from which it is worth saying that most were late


class Groups(JointStage):
    """A symbol belongs to one group at most, and a spread goes with its first leg that has one.

    `_owed` are the last alerts of groups that have been removed, or have started afresh.
    """

    NAME, KINDS, HEARS_PROGRESS = "groups", ("common", "own"), True

    def __init__(self) -> None:
        self._by_name: dict[str, Group] = {}
        self._owed: list[Alert] = []
        self._sources: list[int] = []
        self._coming: deque[tuple[int, Alert]] = deque()
        self._logged: set[str] = set()

    @staticmethod
    def is_asked(rules: Rules) -> bool:
        return bool(rules.groups)

    def configure(self, rules: Rules) -> None:
        self._rules, self.needs_times = rules, "groups are joined by time" * bool(rules.groups)
        kept = {name: group for name, group in self._by_name.items() if group.can_go_on(rules)}
        for name, group in self._by_name.items():
            self._owed += [] if name in kept else group.close()
        self._by_name = {
            name: kept.get(name) or Group(name, rules) for name in sorted(rules.groups)
        }
        self._named: dict[str, Group] = {}
        self._globs: list[Group] = []
        self._found: dict[str, Group | None] = {}
        for name, group in self._by_name.items():
            members = rules.groups[name].members
            self._named |= {each: group for each in members if glob.escape(each) == each}
            self._globs += [group] * any(glob.escape(each) != each for each in members)
        for group in self._by_name.values():
            group.configure(rules)
            group.rows.forget([n for n in group.rows.members if self._group_of(n) is not group])
            group.rows.expect({*self._sources, *group.rows.sources})

    def symbols(self) -> Collection[str] | None:
        return None if self._globs else self._named.keys()

    def wants(self, symbol: str) -> bool:
        return symbol not in self._rules.spreads and self._group_of(symbol) is not None

    holds = wants

    def owes_alerts(self) -> bool:
        return bool(self._owed)

    def is_waiting(self) -> bool:
        groups = self._by_name.values()
        return self.owes_alerts() or any(g.rows.n_waiting or g.parts.held for g in groups)

    def check(self, batch: TickBatch) -> None:
        coming = (batch.symbols[code] for code in np.unique(batch.codes).tolist())
        groups = ((name, self._group_of(name)) for name in filter(self.wants, coming))
        new = Counter(group for name, group in groups if group and name not in group.rows.members)
        for group, count in new.items():
            group.has_room()
            if len(group.rows.members) + count > MOST_MEMBERS:
                raise StreamstepError(_too_many(group))

    def hold(self, placed: Placed) -> Placed:
        kept = (each for each in placed if self._holder_of(each[1]))
        self._coming = deque(sorted(kept, key=itemgetter(0)))
        return [each for each in placed if not self._holder_of(each[1])]

    def take(self, batch: TickBatch, context: Context) -> Placed:
        placed, coming = [(-1, alert) for alert in self._pay()], self._coming
        groups = {name: self._group_of(name) for name in filter(self.wants, batch.symbols)}
        rows = rows_of(batch, groups)
        rows = rows[(batch.times[rows] != NO_TIME) & (np.abs(batch.prices[rows]) <= LARGEST)]
        ticks = batch[rows]
        columns = rows, ticks.codes, ticks.times, ticks.prices, contracts_of(ticks)
        for row, code, time, price, contract in zip(*(c.tolist() for c in columns), strict=True):
            placed += self._hold_before(row) if coming else ()
            name = batch.symbols[code]
            group = groups[name]
            assert group
            if name not in group.rows.members and not group.has_room():
                self._log_once(f"{_too_many(group)}; the others are followed one by one")
                continue
            may_be_ready = group.rows.add(name, context.source, time, price, contract)
            placed += self._hold_before(row + 1) if coming else ()
            if may_be_ready:
                placed += [(row, alert) for alert in group.advance(context)]
        placed += self._hold_before(len(batch))
        for each in self._by_name.values() if len(batch) else ():
            alerts = each.note_other_tick(int(batch.times[-1]), context)
            placed += [(len(batch), alert) for alert in alerts]
        return placed

    def sources(self) -> Collection[int]:
        return {number for group in self._by_name.values() for number in group.rows.sources}

    def note_idle(self, context: Context) -> list[Alert]:
        return [alert for group in self._by_name.values() for alert in group.note_idle(context)]

    def note_progress(self, progress: Progress, context: Context) -> list[Alert]:
        self._sources, alerts = list(progress.sources), self._pay()
        for group in self._by_name.values():
            alerts += group.note_progress(progress, context)
        return alerts

    def finish(self, context: Context, for_good: bool) -> list[Alert]:
        ending = [group for group in self._by_name.values() if for_good or group.is_daily()]
        return self._pay() + [alert for group in ending for alert in group.advance(context, True)]

    def warnings(self) -> Iterator[str]:
        for name, group in self._by_name.items():
            members, wait = group.rows.members, period_text(group.rows.wait, 3)
            if len(members) == 1:
                yield f"groups.{name} has only one member, {min(members)!r}"
            for symbol in (
                s for s, m in members.items() if 2 * m.n_late > max(m.n_ticks, LEAST_LATE)
            ):
                yield f"groups.{name}: most ticks of {symbol!r} came over {wait} late; see wait"
                break
            for other, settings in self._rules.groups.items():
                if other != name and (both := next(filter(settings.covers, members), None)):
                    yield f"groups.{other}: {both!r} is no member of it, but of {name!r}"
            if held := len(group.parts.held):
                yield f"groups.{name}: alerts that wait for more ticks of its members: {held:,}"

    def save(self) -> dict[str, Any]:
        groups = {name: group.save() for name, group in self._by_name.items()}
        owed = [alert.model_dump_json() for alert in self._owed]
        return {"groups": groups, "owed": owed, "sources": self._sources}

    def load(self, saved: dict[str, Any]) -> None:
        self._owed = list(map(Alert.model_validate_json, saved["owed"]))
        self._sources = list(saved["sources"])
        for name, kept in saved["groups"].items():
            self._by_name[name].load(kept)

    def _group_of(self, symbol: str) -> Group | None:
        """The one that names it, or else the first by name that has a glob for it."""
        if symbol in self._found:
            return self._found[symbol]
        covering = (g for g in self._globs if self._rules.groups[g.name].covers(symbol))
        group = self._named.get(symbol) or next(covering, None)
        if len(self._found) < self._rules.monitor.max_symbols:
            self._found[symbol] = group
        return group

    def _holder_of(self, alert: Alert) -> Group | None:
        if alert.kind not in ("jump", "slide"):
            return None
        spread = self._rules.spreads.get(alert.symbol)
        return next(
            filter(None, map(self._group_of, spread.symbols if spread else [alert.symbol])), None
        )

    def _hold_before(self, stop: int) -> Placed:
        placed = []
        while self._coming and self._coming[0][0] < stop:
            row, alert = self._coming.popleft()
            group = self._holder_of(alert)
            assert group
            placed += [(row, each) for each in group.hold(alert)]
        return placed

    def _pay(self) -> list[Alert]:
        owed, self._owed = self._owed, []
        return owed

    def _log_once(self, words: str) -> None:
        if words not in self._logged:
            self._logged.add(words)
            log.warning("%s", words)


def _too_many(group: Group) -> str:
    return f"groups.{group.name} matches over {MOST_MEMBERS:,} symbols, the most that a group takes"
