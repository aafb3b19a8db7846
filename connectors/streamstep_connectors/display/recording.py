"""What `detect` keeps of a run, if a picture or a report is asked for."""

import logging
from datetime import datetime
from pathlib import Path

import numpy as np

from streamstep import Episode
from streamstep_connectors.display.chart import Chart
from streamstep_connectors.display.picture import check_picture, check_place, draw_breaks
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, join, rows_by_symbol
from streamstep_connectors.messages.episodes import EpisodeAlerts, gather
from streamstep_connectors.messages.instants import NO_TIME, from_datetime
from streamstep_connectors.monitor import Monitor
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

MOST_TICKS = 20_000_000


class Recording:
    def __init__(self, picture: Path | None, report: Path | None) -> None:
        if picture:
            check_picture(picture)
        if report:
            check_place(report)
        self._picture, self._report = picture, report
        self.is_wanted = bool(picture or report)
        self._batches: list[TickBatch] = []
        self._episodes: dict[str, dict[str, EpisodeAlerts]] = {}
        self._count = 0

    def add(self, batch: TickBatch, alerts: list[Alert]) -> None:
        if not self.is_wanted:
            return
        self._count += len(batch)
        if self._count > MOST_TICKS:
            raise StreamstepError(f"--plot and --report take at most {MOST_TICKS:,} ticks")
        self._batches.append(batch)
        for alert in alerts:
            gather(self._episodes.setdefault(alert.symbol, {}), [alert])

    def write(self, title: str, monitor: Monitor) -> None:
        if not self.is_wanted:
            return
        ticks = join(self._batches)
        charts = [
            self._chart(symbol, ticks[rows], monitor) for symbol, rows in rows_by_symbol(ticks)
        ]
        charts.sort(key=lambda chart: -len(chart.alerts))
        if not charts:
            log.warning("there are no new ticks to draw")
            return
        if self._picture:
            draw_breaks(charts, self._picture)
        if self._report:
            from streamstep_connectors.display.report import write_report

            write_report(charts, title, self._report)

    def _chart(self, symbol: str, ticks: TickBatch, monitor: Monitor) -> Chart:
        alerts, track = list(self._episodes.get(symbol, {}).values()), monitor._tracks.get(symbol)
        times = None if ticks.times[0] == NO_TIME else np.maximum.accumulate(ticks.times)
        earlier = track.detector.n_ticks - len(ticks) if track else 0  # taken by an earlier run

        def row(index: int, moment: datetime | None) -> int:
            time = from_datetime(moment) if moment else None
            place = min(max(index - earlier, 0), len(ticks) - 1)
            if times is None or time is None or ticks.times[place] == time:
                return place
            return min(int(times.searchsorted(time)), len(ticks) - 1)  # ticks were dropped

        episodes = [
            Episode(
                last.status or "opened",
                row(first.detected_index, first.detected_at) if first else -1 - k,
                row(last.detected_index, last.detected_at) if last._is_last else len(ticks) - 1,
                row(last.began_index, last.began_at),
                last.kind,
                last.before,
                last.after,
                tuple((row(step.index, step.time), step.level) for step in last.steps or ()),
            )
            for k, (first, last) in enumerate(alerts)
        ]
        return Chart(symbol, times, ticks.prices, alerts, episodes)
