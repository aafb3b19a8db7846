"""Notices that `detect` logs at the end of its input, mostly on why alerts may be missing."""

import logging
from collections.abc import Iterator

from streamstep import BreakDetector
from streamstep.detection import access
from streamstep.detection.settings import SHORTEST_PERIOD, period_text
from streamstep_connectors.messages import figures
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.messages.symbols import did_you_mean
from streamstep_connectors.monitor.book import Book

# A false alarm period over this many times the data's length gets a notice. It suggests the data's
# length divided by the same number.
FAR_LONGER = 5
LEAST_SUGGESTED = 100  # ticks
MOST_NAMED = 3  # symbols in one notice


def notices(book: Book) -> Iterator[tuple[int, str]]:
    """Each with its logging level."""
    detectors = {symbol: track.detector for symbol, track in book.tracks.items()}
    if detectors:
        yield from _about_period(max(detectors.values(), key=lambda each: each.n_ticks))
    tracks, until = book.tracks.values(), book.warm_until
    if tracks and all(NO_TIME < track.latest < until for track in tracks):
        yield logging.INFO, "all ticks are from before warm_up_until, so they gave no alert"
    if any(map(access.cycle_of, detectors.values())):
        yield logging.INFO, "levels are given without their daily cycle; --no-clock keeps it in"
    yield from _about_stages_and_rolls(book)
    moves = []
    for symbol, track in book.tracks.items():
        if move := access.unconfirmed_move(track.detector):
            offset, size = track.rolls.offset if track.rolls else 0.0, move[1] - move[0]
            before, now = (figures.price(level + offset, size) for level in move)
            moves.append(f"{symbol} from {before} to {now}")
    if moves:
        more = f"; and {len(moves) - MOST_NAMED:,} more" * (len(moves) > MOST_NAMED)
        named = "; ".join(moves[:MOST_NAMED])
        yield logging.INFO, f"the input ends on a move that is not yet confirmed: {named}{more}"


def unknown_symbol(book: Book) -> str | None:
    """What to say if a symbol that a joint stage needs has never ticked."""
    for stage in book.joint:
        for place, name in stage.unknown_symbols():
            others = book.tracks.keys() - set(stage.symbols() or ())
            return f"{place} {name!r} is not a symbol of the input{did_you_mean(name, others)}"
    return None


def _about_stages_and_rolls(book: Book) -> Iterator[tuple[int, str]]:
    yield from ((logging.WARNING, words) for stage in book.joint for words in stage.warnings())
    for symbol, track in book.tracks.items():
        if track.rolls and track.rolls.count > max(track.detector.n_ticks / 4, 1):
            yield (
                logging.WARNING,
                f"{symbol} changes its contract at {track.rolls.count:,} of its"
                f" {track.detector.n_ticks:,} ticks, and no move is seen there;"
                " contracts that trade side by side need --symbol-column",
            )
            return


def _about_period(detector: BreakDetector) -> Iterator[tuple[int, str]]:
    period, n_ticks = detector.false_alarm_period, detector.n_ticks
    ticks, pause = access.period_in_ticks(detector), access.mean_pause(detector) / SECOND
    if isinstance(period, str) and not pause:
        return

    def calendar(count: float) -> str:
        return f" ({period_text(count * pause, 2)})" if pause else ""

    if ticks < SHORTEST_PERIOD:
        minutes = " (m is minutes)" * str(period).rstrip().endswith("m")
        least = f"{SHORTEST_PERIOD} ticks{calendar(SHORTEST_PERIOD)}"
        yield logging.WARNING, f"a false alarm period of {period}{minutes} is taken as {least}"
    elif ticks > FAR_LONGER * max(n_ticks, LEAST_SUGGESTED):
        given = period if isinstance(period, str) else f"{ticks:,.0f} ticks{calendar(ticks)}"
        fewer = max(n_ticks / FAR_LONGER, LEAST_SUGGESTED)
        suggested = period_text(fewer * pause, 1) if pause else f"{float(f'{fewer:.1g}'):.0f}"
        yield (
            logging.INFO,
            f"the false alarm period, {given}, is far longer than the data's {n_ticks:,} ticks"
            f"{calendar(n_ticks)}, so only extreme moves are reported. "
            f"For more, try --false-alarm-period {suggested}",
        )
