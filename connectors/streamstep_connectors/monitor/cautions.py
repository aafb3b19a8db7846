"""What a service should be warned of, once it has seen some ticks."""

import logging
from collections.abc import Iterator, Mapping

from streamstep import BreakDetector
from streamstep.detection import access
from streamstep.detection.settings import period_text
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.config.unmatched import unmatched_globs
from streamstep_connectors.messages.instants import DAY, SECOND
from streamstep_connectors.monitor.book import Book

log = logging.getLogger(__name__)

DEFAULT_PERIOD = BreakDetector().false_alarm_period
ENOUGH_TICKS = 100  # of a symbol, to know its rate


class Cautions:
    """Each is logged once."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def check_globs(self, book: Book, targets: Mapping[str, TargetSettings]) -> None:
        """Only of a book that has all the symbols."""
        for words in unmatched_globs(book.rules, targets, book.tracks):
            self._say(words.partition(" matches")[0], words)

    def check_period(self, book: Book) -> None:
        if "period" not in self._said and book.rules.detector.false_alarm_period is None:
            for words in _short_periods(book):
                self._say("period", words)
                return

    def _say(self, key: str, words: str) -> None:
        if key not in self._said:
            self._said.add(key)
            log.warning("%s", words)


def _short_periods(book: Book) -> Iterator[str]:
    for symbol, track in book.tracks.items():
        detector = track.detector
        if detector.n_ticks >= ENOUGH_TICKS and detector.false_alarm_period == DEFAULT_PERIOD:
            period = access.period_in_ticks(detector) * access.mean_pause(detector)
            if 0 < period < DAY:
                yield (
                    f"at the rate of {symbol!r}, the default period allows a false alarm every"
                    f" {period_text(period / SECOND, 2)}; set detector.false_alarm_period to a"
                    ' time such as "30d", and min_change'
                )
