"""Looking over what has been read, as a person would, and warning of what looks wrong."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from streamstep_connectors.files.layouts.shape import NoDataError
from streamstep_connectors.files.options import Skips
from streamstep_connectors.files.ticks.order import successive_times
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY, NO_TIME

log = logging.getLogger(__name__)

FEWEST_STEPS = 20  # between dates, that show how they are spaced
ODD = 0.04  # warn above this share of odd steps; one month a year exceeds it, holidays do not
LONG_STEP = 10  # times the median
_DATE_FLAGS = "see `streamstep ticks`, and check --time-column, --date-order and --time-format"


def counted(batches: Iterable[TickBatch], skips: Skips) -> Iterator[TickBatch]:
    """The same batches, and at their end an account of what was read and what was skipped."""
    count, names = 0, NameCheck()
    for batch in batches:
        count += len(batch)
        names.see(batch.symbols)
        yield batch
    if not count:
        raise NoDataError(f"no row gave a tick; skipped {skips.summary()}")
    skipped = skips.counts.total()
    account = f"; skipped {skipped:,} of the rows: {skips.summary()}" * bool(skipped)
    log.log(logging.WARNING if skipped else logging.INFO, "read %s ticks%s", f"{count:,}", account)


def check_dates(ticks: TickBatch) -> None:
    """Warn if a file's first dates repeat or look misread. Ticks with times of day are exempt."""
    steps = -np.subtract(*successive_times(ticks))
    if len(steps) < FEWEST_STEPS or ticks.times[0] == NO_TIME or (ticks.times % DAY).any():
        return
    against = min(np.mean(steps < 0), np.mean(steps > 0))
    if np.mean(steps == 0) > ODD:
        log.warning("a series has several prices on one date; --symbol-column may part them")
    elif ODD < against < 0.25:  # more would be a file that has no order at all
        log.warning("%.0f%% of the dates are out of order; %s", 100 * against, _DATE_FLAGS)
    elif against < ODD < np.mean(abs(steps) > LONG_STEP * np.median(abs(steps))):
        log.warning("the dates come in runs with long gaps between; %s", _DATE_FLAGS)


class NameCheck:
    """It warns once of series that have no names, and once of names that look the same."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._by_look: dict[str, str] = {}
        self._has_warned = False

    def see(self, symbols: list[str]) -> None:
        new = [] if self._has_warned else [each for each in symbols if each not in self._seen]
        if not self._seen and len(new) > 1 and all(re.fullmatch(r"column \d+", s) for s in new):
            log.warning("the series have no names that differ; check the header, or --skip-rows")
        self._seen.update(new)
        for symbol in new:
            look = " ".join(unicodedata.normalize("NFKC", symbol).casefold().split())
            if (other := self._by_look.setdefault(look, symbol)) != symbol:
                self._has_warned = True
                words = "%a and %a are taken as two symbols; if they are one, spell them alike"
                log.warning(words, other, symbol)
                return
