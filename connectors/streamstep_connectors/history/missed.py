"""The largest moves of a history that no target would have been told of, and why."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np

from streamstep.detection.settings import least_change
from streamstep_connectors.config.rules import Rules, detector_for
from streamstep_connectors.history.backtest import Outcome
from streamstep_connectors.history.record import Record, Series
from streamstep_connectors.messages.alert import Alert, percentage
from streamstep_connectors.messages.instants import SECOND, from_datetime, to_datetime
from streamstep_connectors.messages.statuses import episode_of, is_follow_up, is_last, is_of_price

HORIZONS = (1, 2, 5, 10, 20, 60)  # ticks
MOST_LISTED = 10
LEAST_MOVES, MOVES_A_MESSAGE = 30, 2  # moves examined per symbol: a base, plus more per alert sent
RECENT = 100  # ticks before a move, whose changes are its noise
LEARNING = 20  # ticks, in which the detector knows too little of the noise


class Move(NamedTuple):
    """From tick `start` of a symbol's series to tick `stop`, without the gaps of rolls."""

    symbol: str
    start: int
    stop: int
    began: datetime
    ended: datetime
    before: float
    change: float

    @property
    def percent(self) -> float | None:
        return percentage(self.change, self.before, self.before + self.change)


def missed_moves(
    record: Record, outcomes: Sequence[Outcome], follow_ups: bool
) -> list[tuple[Move, str]]:
    """The most unusual moves that no sent alert covers, each with the reason, largest first."""
    told = {a.id: a for each in outcomes for one in each.sent for a in one.message.alerts}
    sent = _by_symbol([*told.values(), *(a for a in record.alerts if a.part_of in told)])
    found = _by_symbol(record.alerts)
    ranked: list[tuple[float, Move]] = []
    for symbol, series in record.series.items():
        most = LEAST_MOVES + MOVES_A_MESSAGE * len(sent[symbol])
        untold = (
            (score, move)
            for score, move in islice(_moves(symbol, series), most)
            if not _telling(move, sent[symbol]) and not _is_spike(move, series, record.rules)
        )
        ranked += islice(untold, MOST_LISTED)
    moves = [move for _, move in sorted(ranked, reverse=True)[:MOST_LISTED]]
    moves.sort(key=lambda move: -abs(move.percent or 0))
    return [
        (move, _reason(move, record, found[move.symbol], outcomes, follow_ups)) for move in moves
    ]


def _by_symbol(alerts: Iterable[Alert]) -> dict[str, list[Alert]]:
    grouped = defaultdict(list)
    for alert in alerts:
        if alert.kind == "common":
            for member in alert.members or ():
                way = "up" if member.change > 0 else "down"
                grouped[member.symbol].append(alert.model_copy(update={"direction": way}))
        elif is_of_price(alert) or alert.kind == "limit":
            grouped[alert.symbol].append(alert)
    return grouped


def _moves(symbol: str, series: Series) -> Iterator[tuple[float, Move]]:
    """Non-overlapping moves, best first, scored by size over the square root of their length.

    Unlike the detector, this takes the symbol's noise to be the same throughout.
    """
    times, prices, gaps = series
    steps = np.diff(prices - gaps)
    if (prices[:-1] > np.maximum(0, -steps)).all():
        steps = np.log1p(steps / prices[:-1])
    if not steps.any():
        return
    path = np.append(0, steps.cumsum()) / np.abs(steps).mean()
    scores, lengths = np.zeros(len(steps)), np.ones(len(steps), int)
    for n in (n for n in HORIZONS if n < len(path)):
        sizes = np.abs(path[n:] - path[:-n]) / math.sqrt(n)
        better = np.flatnonzero(sizes > scores[: len(sizes)])
        scores[better], lengths[better] = sizes[better], n
    taken = np.zeros(len(steps), bool)
    for start in map(int, np.argsort(-scores, kind="stable")):
        stop = start + int(lengths[start])
        if scores[start] and not taken[start:stop].any():
            taken[start:stop] = True
            began, ended = to_datetime(int(times[start])), to_datetime(int(times[stop]))
            assert began
            assert ended
            change = float(prices[stop] - prices[start] - (gaps[stop] - gaps[start]))
            move = Move(symbol, start, stop, began, ended, float(prices[start]), change)
            yield float(scores[start]), move


def _telling(move: Move, alerts: Iterable[Alert]) -> list[Alert]:
    """The alerts that report this move: they overlap it in time, and have its direction."""
    way = "up" if move.change > 0 else "down"
    return [
        alert
        for alert in alerts
        if alert.direction == way
        and not is_last(alert)
        and (alert.began_at or move.ended) <= move.ended
        and (alert.detected_at or move.began) > move.began
    ]


def _is_spike(move: Move, series: Series, rules: Rules) -> bool:
    """Whether the move is only a jump to a bad tick, or the return from one."""
    patience, prices = detector_for(rules, move.symbol).patience, series.prices
    after = prices[move.stop + 1 : move.stop + 1 + patience] - move.before
    earlier = prices[max(0, move.start - patience) : move.start] - prices[move.stop]
    return bool((np.abs([*after, *earlier]) < abs(move.change) / 5).any())


def _reason(
    move: Move, record: Record, found: list[Alert], outcomes: Sequence[Outcome], follow_ups: bool
) -> str:
    if alerts := _telling(move, found):
        if not follow_ups and all(map(is_follow_up, alerts)):
            return "it extended an episode, and follow-ups are off"
        causes = (
            next((each.dropped[a.id] for a in alerts if a.id in each.dropped), "its routes")
            for each in outcomes
        )
        return "; ".join(f"{each.name}: {why}" for each, why in zip(outcomes, causes, strict=True))
    detector, series = detector_for(record.rules, move.symbol), record.series[move.symbol]
    amount, share = least_change(detector.min_change)
    longest_gap = (record.rules.monitor.ignore_gaps_over or math.inf) * SECOND
    causes_in_order = {
        "it came before warm_up_until": from_datetime(move.ended) < record.book.warm_until,
        f'direction is "{detector.direction}"': detector.direction
        == ("up", "down")[move.change > 0],
        f"it is under min_change, {detector.min_change}": abs(move.change)
        < max(amount, share * abs(move.before)),
        "it crossed a pause longer than ignore_gaps_over": np.diff(
            series.times[move.start : move.stop + 1]
        ).max()
        > longest_gap,
        "the history ends before it could be confirmed": move.stop + detector.patience
        >= len(series.prices),
        "the detector was still learning the noise": move.start < LEARNING,
        "it was part of an episode that had been told": _is_inside(move, found),
    }
    return next((why for why, holds in causes_in_order.items() if holds), None) or _noise(
        move, series
    )


def _is_inside(move: Move, found: list[Alert]) -> bool:
    way = "up" if move.change > 0 else "down"
    earlier = (a for a in found if is_of_price(a) and (a.detected_at or move.began) <= move.began)
    latest = {episode_of(alert): alert for alert in earlier}.values()
    return any(alert.direction == way and not is_last(alert) for alert in latest)


def _noise(move: Move, series: Series) -> str:
    recent = np.diff((series.prices - series.gaps)[max(0, move.start - RECENT) : move.start + 1])
    deviation = math.sqrt(float(np.square(recent).mean()) * (move.stop - move.start))
    size = (
        f" ({abs(move.change) / deviation:,.1f} deviations of the ticks before)"
        if deviation
        else ""
    )
    return f"too little evidence for the false_alarm_period{size}"
