"""One limit on one symbol: when it tells, and when it arms again."""

from typing import Any, NamedTuple

import cython

from streamstep.detection.settings import least_change
from streamstep_connectors.config.limits import LEVELS, LimitSettings
from streamstep_connectors.messages.alert import Status
from streamstep_connectors.messages.instants import SECOND
from streamstep_connectors.monitor.joint.limits.highs import Highs, Point
from streamstep_connectors.monitor.joint.limits.ticks import Tick, UsualChange

if not cython.compiled:
    from streamstep.times import NO_TIME

# By default, the price has clearly gone back once it is past the level by the larger of these.
REARM_CHANGES = 2.0  # usual changes from tick to tick
REARM_SHARE = 0.005  # of the level, since ticks may be far finer than a desk cares about
ROUNDING = 1e-9  # a move of exactly the limit's size counts, whatever floats make of it
WAYS = {"above": [1], "below": [-1], "change": [1, -1], "from_high": [-1], "from_low": [1]}


class Crossing(NamedTuple):
    """At tick `number`, the price was `after`: past the level `before`, or too far from it."""

    way: int
    began_index: int
    began_time: int
    before: float
    number: int
    time: int
    after: float
    score: float


News = tuple[str, Status, Crossing]  # a limit's name, a status, and the crossing that it is of


class Rule:
    """A limit's settings, in the form that each tick needs.

    It has a `level`, or else a size of move. That and its margin to rearm are each an amount or a
    share of the price, and the other is 0.
    """

    def __init__(self, name: str, settings: LimitSettings) -> None:
        self.name, self.ways = name, WAYS[settings.rule]
        value = getattr(settings, settings.rule)
        self.definition = settings.rule, value, settings.within
        self.is_level = settings.rule in LEVELS
        self.level = value if self.is_level else 0.0
        self.amount, self.share = least_change(0 if self.is_level else value)
        self.rearm_amount, self.rearm_share = least_change(settings.rearm or 0)
        self.tells_each_move = settings.rule == "change"
        self.by_time = isinstance(settings.within, str)
        self.length = round(settings.length * (SECOND if self.by_time else 1))


class Alarm:
    """It tells no more while it is `open`, until the price has been back for some ticks in a row.

    Its windows get a tick only once that is known to be no bad tick. Until then it is among the
    symbol's *recent* ones, and the crossings that it has brought are `doubtful`. A limit on each
    change measures only from its last crossing on.
    """

    def __init__(self, rule: Rule, saved: list[Any] | None = None) -> None:
        saved = saved or [None, 0, [], [[], []]]
        crossing, self.n_back, doubtful, points = saved
        self.rule, self.open = rule, Crossing(*crossing) if crossing else None
        self.doubtful = [Crossing(*each) for each in doubtful]
        ways = [] if self.rule.is_level else self.rule.ways
        self._windows = [Highs(-way, kept) for way, kept in zip(ways, points, strict=False)]

    def save(self) -> list[Any]:
        return [self.open, self.n_back, self.doubtful, [each.save() for each in self._windows]]

    def accept(self, recent: list[Tick], tick: Tick) -> None:
        """The recent ticks, which this one follows, are no bad ticks."""
        for k in range(len(recent) if self._windows else 0):
            point = self._point(recent, k, tick)
            for window in self._windows:
                if self._last_told() == point.number:
                    window.clear()
                window.add(point)
        if self.doubtful:
            self.doubtful = []

    def withdraw(self, first_bad: int) -> list[Crossing]:
        """Those that bad ticks have brought."""
        wrong = [crossing for crossing in self.doubtful if crossing.number >= first_bad]
        self.doubtful = [crossing for crossing in self.doubtful if crossing.number < first_bad]
        self.open = None if self.open in wrong else self.open
        return wrong

    def go_back_to(self, time: int) -> None:
        for window in self._windows if self.rule.by_time else ():
            window.go_back_to(time)

    def take(
        self, tick: Tick, recent: list[Tick], usual: UsualChange, patience: int, news: list[News]
    ) -> None:
        """Add to `news` whatever is due."""
        rule, price = self.rule, tick.price
        if rule.by_time and tick.clock == NO_TIME:
            return
        for k in range(len(rule.ways)):
            way, number, time = rule.ways[k], tick.number, tick.time
            if rule.is_level:
                before, size, is_past = rule.level, 0.0, way * (price - rule.level) > 0
            else:
                start = self._extreme(self._windows[k], tick, recent)
                number, time, before = start.number, start.time, start.price + tick.offset
                size = max(rule.amount, rule.share * abs(before))
                is_past = way * (price - before) >= size * (1 - ROUNDING) > 0
            if self.open is not None:
                is_back = not is_past and self._is_back(price, before + way * size, size, usual)
                self.n_back = self.n_back + 1 if is_back else 0
                if self.n_back > patience:
                    news.append((rule.name, "reverted", self.open))
                    self.open = None
            elif is_past:
                score = min(way * (price - before) / size, 1e300) if size else 1.0
                crossing = Crossing(way, number, time, before, tick.number, tick.time, price, score)
                self.doubtful.append(crossing)
                self.open, self.n_back = None if rule.tells_each_move else crossing, 0
                news.append((rule.name, "opened", crossing))
                return

    def _is_back(self, price: float, level: float, size: float, usual: UsualChange) -> bool:
        if self.rule.rearm_amount or self.rule.rearm_share:
            margin = max(self.rule.rearm_amount, self.rule.rearm_share * abs(level))
        else:
            margin = max(REARM_SHARE * abs(level), REARM_CHANGES * usual.size())
            margin = min(margin, size / 2) if size else margin
        if size:  # at a new high it is as far back as it can be, however wide the margin
            margin = min(margin, size * (1 - ROUNDING))
        return abs(price - level) > margin

    def _extreme(self, window: Highs, tick: Tick, recent: list[Tick]) -> Point:
        """The highest tick within the limit's span, or the lowest if the window has the lows."""
        sign, told = window.sign, self._last_told()
        start = (tick.clock if self.rule.by_time else tick.number) - self.rule.length
        best = None if told >= 0 else window.highest(start, tick.is_sure)
        for k in range(len(recent)):
            point = self._point(recent, k, tick)
            counts = point.until > start and point.number >= told
            if counts and (best is None or sign * point.price >= sign * best.price):
                best = point
        price = tick.price - tick.offset
        if best is None or sign * price > sign * best.price:
            return Point().set(price, tick.number, tick.time, 0)
        return best

    def _last_told(self) -> int:
        """The tick of the last doubtful crossing, if each change is told; or else -1."""
        if self.rule.tells_each_move and self.doubtful:
            return self.doubtful[len(self.doubtful) - 1].number
        return -1

    def _point(self, recent: list[Tick], k: int, tick: Tick) -> Point:
        each, following = recent[k], recent[k + 1] if k + 1 < len(recent) else tick
        until = following.clock if self.rule.by_time else following.number
        return Point().set(each.price - each.offset, each.number, each.time, until)
