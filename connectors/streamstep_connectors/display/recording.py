"""What `detect` keeps of a run, if a picture or a report is asked for."""

import logging
from pathlib import Path

from streamstep_connectors.display.chart import charts_of
from streamstep_connectors.display.picture import check_picture, draw_breaks
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.messages.episodes import EpisodeAlerts, gather
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

MOST_TICKS = 20_000_000


class Recording:
    def __init__(self, picture: Path | None, report: Path | None) -> None:
        if picture:
            check_picture(picture)
        self._picture, self._report = picture, report
        self.is_wanted = bool(picture or report)
        self._batches: list[TickBatch] = []
        self._episodes: dict[str, dict[str, EpisodeAlerts]] = {}
        self._count = 0

    def add_ticks(self, batch: TickBatch) -> None:
        if not self.is_wanted:
            return
        self._count += len(batch)
        if self._count > MOST_TICKS:
            raise StreamstepError(f"--plot and --report take at most {MOST_TICKS:,} ticks")
        self._batches.append(batch)

    def add_alerts(self, alerts: list[Alert]) -> None:
        for alert in alerts if self.is_wanted else ():
            gather(self._episodes.setdefault(alert.symbol, {}), [alert])

    def write(self, title: str, book: Book, repeats: bool) -> None:
        """Write the picture and the report.

        If the input `repeats` ticks of an earlier run, all of it is processed afresh.
        """
        if not self.is_wanted:
            return
        ticks = join(self._batches)
        if repeats:
            book, self._episodes = Book(book.rules), {}
            book.warm_until, book.index_ranges = NO_TIME, {}
            self.add_alerts(book.process(ticks, lambda _: None, follow_ups=True))
            self.add_alerts(book.finish(follow_ups=True))
        charts = charts_of(ticks, self._episodes, book)
        if not charts:
            log.warning("there are no ticks to draw")
            return
        if self._picture:
            draw_breaks(charts, self._picture)
        if self._report:
            from streamstep_connectors.display.report import write_report

            write_report(charts, f"Breaks in {title}", self._report)
