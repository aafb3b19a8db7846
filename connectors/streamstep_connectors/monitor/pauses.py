"""When a symbol's pause is one of its usual nights or weekends, and when that will end."""

from streamstep_connectors.messages.instants import DAY, HOUR

WEEK = 7 * DAY
WEEKS, FEWEST_DAYS = 3, 2  # that are looked back over, and that show a daily pause
MARGIN = HOUR  # at each end of a usual pause, since clock changes move a market's hours
MOST_PAUSES = 64

Pauses = list[list[int]]  # the times of the ticks before and after each, oldest first


def remember(pauses: Pauses, start: int, end: int) -> None:
    """Add a pause. Old ones are forgotten, and then the shortest if there are too many."""
    pauses[:] = [pause for pause in pauses if pause[1] > end - WEEKS * WEEK - DAY]
    if len(pauses) >= MOST_PAUSES:
        pauses.remove(min(pauses, key=lambda pause: pause[1] - pause[0]))
    pauses.append([start, end])


def expected_back(pauses: Pauses, first: int, start: int, limit: int) -> int:
    """When a pause from `start` usually ends; or `start` itself, if there is usually none.

    It is usual if the symbol was also away, `limit` later, on every one of the last days or in
    most of the last weeks. `first` is the time of its first tick.
    """

    def end_by(ago: int) -> int:
        then = start + limit - ago
        ends = (end + ago + MARGIN for begin, end in pauses if begin - MARGIN <= then < end)
        return max(ends, default=start)

    if not pauses:
        return start
    known = start + limit - first
    days = [end_by(k * DAY) for k in range(1, min(known // DAY, 7) + 1)]
    weeks = sorted(end_by(k * WEEK) for k in range(1, min(known // WEEK, WEEKS) + 1))
    daily = min(days) if len(days) >= FEWEST_DAYS else start
    return max(daily, weeks[(len(weeks) - 1) // 2] if weeks else start)
