"""When a symbol's pause is one of its usual nights or weekends, and when that will end."""

from streamstep_connectors.config.rules import Rules, silence_limits, silent_after
from streamstep_connectors.messages.instants import DAY, HOUR, SECOND

WEEK = 7 * DAY
WEEKS = 3  # how far back a weekly pause is looked for
CLOCK_CHANGE = HOUR  # moves a market's hours in UTC, twice a year
MOST_PAUSES = 64
NEVER = 2**60  # microseconds; longer than any two times are apart

Pauses = list[list[int]]  # the times of the ticks before and after each, oldest first


class Limits:
    """Each symbol's `silent_after` in microseconds, or NEVER; and the `least` of them."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.least = min(map(_microseconds, silence_limits(rules)), default=NEVER)

    def of(self, symbol: str) -> int:
        return _microseconds(silent_after(self._rules, symbol))


def _microseconds(seconds: float | None) -> int:
    return max(1000, round(seconds * SECOND)) if seconds else NEVER


def remember(pauses: Pauses, start: int, end: int) -> None:
    """Add a pause. Old ones are forgotten, and then the shortest if there are too many."""
    pauses[:] = [pause for pause in pauses if pause[1] > end - WEEKS * WEEK - DAY]
    if len(pauses) >= MOST_PAUSES:
        pauses.remove(min(pauses, key=lambda pause: pause[1] - pause[0]))
    if end - start < WEEK + DAY / 2:  # a longer one is an outage, and would pass for a habit
        pauses.append([start, end])


def expected_back(pauses: Pauses, first: int, start: int, limit: int) -> int:
    """When a pause from `start` usually ends at the latest; or `start`, if there is usually none.

    It is usual if the symbol was also away, `limit` later, on every one of the last days or in
    most of the last weeks. `first` is the time of its first tick.
    """

    def pause_then(ago: int) -> tuple[int, int]:
        """When this pause would end if it were like that one, and when that one began."""
        for begin, end in pauses:
            closes_earlier = abs(begin - CLOCK_CHANGE - (start - ago)) <= CLOCK_CHANGE // 4
            if (begin <= start + limit - ago or closes_earlier) and start + limit - ago < end:
                return end + ago + CLOCK_CHANGE, begin
        return start, start

    if not pauses:
        return start
    known = start + limit - first
    days = [pause_then(k * DAY) for k in range(1, min(known // DAY, 7) + 1)]
    daily = min(days)[0] if len({begin for _, begin in days}) > 1 else start
    weeks = sorted(pause_then(k * WEEK)[0] for k in range(1, min(known // WEEK, WEEKS) + 1))
    weekly = weeks[(len(weeks) - 1) // 2] if weeks else start
    # One week is enough to show a weekend, but a shorter pause may have been an outage.
    return max(daily, weekly if len(weeks) > 1 or weekly - start > DAY else start)
