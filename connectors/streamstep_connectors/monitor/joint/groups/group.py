"""One group: its rows go to a panel detector, whose changes become the group's alerts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from streamstep.detection import access
from streamstep.panel.breaks import PanelChange
from streamstep.panel.panel import MOST_MEMBERS, Panel
from streamstep_connectors.config.rules import Rules, detector_for
from streamstep_connectors.messages.alert import Alert, MemberChange, asked_fields, percentage
from streamstep_connectors.messages.instants import DAY, NO_TIME, SECOND
from streamstep_connectors.messages.making import alert_of, closing_alert, is_wanted
from streamstep_connectors.messages.statuses import episode_of, stays_open
from streamstep_connectors.messages.symbols import LONGEST_SYMBOL
from streamstep_connectors.monitor.joint.groups.parts import Lead, Parts, time_of
from streamstep_connectors.monitor.joint.groups.rows import Row, Rows
from streamstep_connectors.monitor.joint.stage import Context, Progress


class Group:
    """`_open` has the last alert of each open episode, and `_opened_by` its opening alert's id."""

    def __init__(self, name: str, rules: Rules) -> None:
        self.name, self._single = name, detector_for(rules, name)
        self.rows, self.parts, self._panel = Rows(0.0), Parts(name), Panel(self._single)
        self._open: dict[str, Alert] = {}
        self._opened_by: dict[str, str] = {}
        self._made_room_at = -1
        self.configure(rules)

    def can_go_on(self, rules: Rules) -> bool:
        """Whether it can keep what it has learnt, under these rules."""
        if self.name not in rules.groups:
            return False
        old, new = map(access.settings_of, (self._single, detector_for(rules, self.name)))
        return {key for key in new if new[key] != old[key]} <= access.mutable_settings(self._single)

    def configure(self, rules: Rules) -> None:
        self._rules, self._single = rules, detector_for(rules, self.name)
        self.rows.wait = rules.groups[self.name].wait
        self._panel.configure(self._single, partial(detector_for, rules))

    def save(self) -> dict[str, Any]:
        parts = {"rows": self.rows.save(), "parts": self.parts.save(), "panel": self._panel.save()}
        last = [alert.model_dump_json() for alert in self._open.values()]
        return parts | {"open": last, "opened_by": self._opened_by}

    def load(self, saved: dict[str, Any]) -> None:
        self.rows.load(saved["rows"])
        self.parts.load(saved["parts"])
        self._panel.load(saved["panel"])
        last = map(Alert.model_validate_json, saved["open"])
        self._open, self._opened_by = {episode_of(a): a for a in last}, dict(saved["opened_by"])

    def has_room(self) -> bool:
        """Whether a new member fits. A full group first forgets members that stopped ticking."""
        if len(self.rows.members) >= MOST_MEMBERS and self._made_room_at < self.rows.count:
            self._made_room_at, members = self.rows.count, self.rows.members
            gone = (str(name) for name in self._panel.gone())
            self.rows.forget([n for n in gone if n in members and not members[n].ticks])
        return len(self.rows.members) < MOST_MEMBERS

    def hold(self, alert: Alert) -> list[Alert]:
        """Take an alert of a member or a spread. Returns it if it need not wait."""
        self.parts.held.append(alert)
        return self._release(self._must_wait, len(self.parts.held) - 1)

    def advance(self, context: Context, at_end: bool = False) -> list[Alert]:
        """The alerts of the rows that are ready, and those that waited for them."""
        alerts = []
        for row in self.rows.ready(at_end):
            alerts += self._take(row, context)
            alerts += self._release(self._must_wait) if self.parts.held else []
        return alerts + self._release(lambda _: False) if at_end else alerts

    def note_other_tick(self, time: int, context: Context) -> list[Alert]:
        source = self.rows.sources.get(context.source)
        return self.advance(context) if source and source.note_other_tick(time) else []

    def note_idle(self, context: Context) -> list[Alert]:
        if source := self.rows.sources.get(context.source):
            source.note_idle(self.rows.newest)
        return self.advance(context)

    def note_progress(self, progress: Progress, context: Context) -> list[Alert]:
        """Note a source's progress, and release the alerts for which the wait has run out."""
        rows = self.rows
        rows.expect(progress.sources)
        if rows.members and context.source in rows.sources:
            rows.sources[context.source].note_caught_up(progress.caught_up, rows.newest, rows.wait)
        alerts = self.advance(context)
        excused = min((source.excused for source in rows.sources.values()), default=NO_TIME)
        if excused == NO_TIME:
            return alerts
        return alerts + self._release(
            lambda alert: min(time_of(alert.detected_at), rows.newest) > excused
        )

    def is_daily(self) -> bool:
        """Whether rows come daily or less often, so that the next is not worth waiting for."""
        before = self._panel.stages.time_of(self.rows.count - 3)
        last = self._panel.stages.time_of(self.rows.count - 2)
        return before != NO_TIME and min(last - before, self.rows.time - last) > DAY // 2

    def close(self) -> list[Alert]:
        """The held alerts, and a closing alert for each open episode, when the group is dropped."""
        return [*self._release(lambda _: False), *map(closing_alert, self._open.values())]

    def _release(self, must_wait: Callable[[Alert], bool], first: int = 0) -> list[Alert]:
        return list(self.parts.release(self._legs_of, must_wait, first))

    def _legs_of(self, symbol: str) -> Sequence[str]:
        return self._rules.spreads[symbol].symbols if symbol in self._rules.spreads else ()

    def _must_wait(self, alert: Alert) -> bool:
        """Whether the group could still report a move that explains this alert."""
        time, legs = time_of(alert.detected_at), self._legs_of(alert.symbol)
        member = self.rows.members.get(alert.symbol)
        if not (legs or (member and member.ticks.latest >= time)):  # no row will have its tick
            return False
        suspected = self._panel.suspected_from(legs or [alert.symbol])
        first = self.rows.count if alert.status == "unconfirmed" else suspected
        return self._since(first, self.rows.count) < time

    def _since(self, suspected: int, told: int) -> int:
        """The time of the row before `suspected`, looking back at most `patience` from `told`."""
        return self._panel.stages.time_of(max(suspected, told - self._single.patience) - 1)

    def _take(self, row: Row, context: Context) -> list[Alert]:
        new = sorted(name for name in row.prices if name not in self._panel.numbers)
        self._panel.admit([*new, *row.prices.keys() - new])  # sorted, to ignore arrival order
        self._panel.note_rolls(row.rolled)
        prices = np.array([[row.prices.get(str(name), np.nan) for name in self._panel.names]])
        early, alerts = self._single.early, []
        for told in self._panel.take(self._panel.names, prices, np.array([row.time])):
            if is_wanted(told.change, context.follow_ups, early, context.muted_until):
                alerts.append(self._alert(told, row.time, asked_fields(context.follow_ups, early)))
                self._note(told, alerts[-1])
        return alerts

    def _alert(self, told: PanelChange, time: int, fields: tuple[str, ...]) -> Alert:
        members = tuple(
            MemberChange(
                symbol=name,
                before=before,
                after=after,
                change=after - before,
                change_percent=percentage(after - before, before, after),
            )
            for name, (before, after) in told.members.items()
        )
        first = self.rows.members.get(members[0].symbol)
        facts = told.change, time, fields, first.quotes.prices if first else []
        # Two moves of one tick differ in their first members, so that goes into the id.
        alert = alert_of(f"{self.name} {members[0].symbol}"[:LONGEST_SYMBOL], *facts, told.kind)
        symbol = self.name if told.kind == "common" else members[0].symbol
        return alert.model_copy(update={"symbol": symbol, "group": self.name, "members": members})

    def _note(self, told: PanelChange, alert: Alert) -> None:
        episode, status = episode_of(alert), told.change.episode.status
        self._open[episode], leader = alert, self._opened_by.get(episode, alert.id)
        if status == "opened":
            self._opened_by[episode] = alert.id
        if not stays_open(alert):
            del self._open[episode]
            self._opened_by.pop(episode, None)
        # An "extended" alert can explain members' alerts only if follow-ups are sent.
        is_sent = status == "extended" and self._rules.monitor.follow_ups
        if is_sent or status in ("opened", "unconfirmed"):
            now, warns = time_of(alert.detected_at), status == "unconfirmed"
            since = self._since(told.held_from, alert.detected_index)
            until = now + round(self.rows.wait * SECOND) * warns  # members may lag a warning
            changes = {member.symbol: member.change for member in alert.members or ()}
            began = told.change.step_times[0]
            self.parts.note(Lead(leader, warns, began, now, since, until, changes))
