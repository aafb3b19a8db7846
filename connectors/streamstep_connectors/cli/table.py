"""The table that people read: a row for each episode."""

import functools
from datetime import tzinfo

from rich.cells import cell_len
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.episodes import EpisodeAlerts, gather
from streamstep_connectors.messages.rows import HEADINGS, row_of
from streamstep_connectors.messages.statuses import episode_of, is_last, is_of_price

NUMBERS = {"before", "after", "change", "score", "at first"}  # set flush right


class EpisodeTable:
    """A file's table is printed at its end, in the order in which the episodes opened.

    If the input is `live`, a row is printed when its episode ends. Until then a terminal shows it
    at the foot of the table, and anything else is given a row that says "open".
    """

    def __init__(self, live: bool, zone: tzinfo) -> None:
        self._live, self._cells = live, functools.partial(row_of, zone=zone)
        self._console = Console(soft_wrap=True)
        self._foot = Live(console=self._console, auto_refresh=False, transient=True)
        self._unprinted: dict[str, EpisodeAlerts] = {}
        self._widths: list[int] = []

    @property
    def up_to_date(self) -> bool:
        """Whether every alert has been shown."""
        return self._live or not self._unprinted

    def print(self, alerts: list[Alert]) -> None:
        gather(self._unprinted, alerts)
        if not (self._live and alerts):
            return
        changed = {episode_of(alert): None for alert in alerts}
        rows = [self._unprinted[key] for key in changed]
        for key, row in zip(changed, rows, strict=True):
            if is_last(row.last):
                del self._unprinted[key]
        self._fit_columns(rows)
        if self._console.is_terminal:
            self._foot.start()
            self._foot.update(Group(*map(self._row, self._unprinted.values())), refresh=True)
            rows = [row for row in rows if is_last(row.last)]
        for row in rows:
            self._console.print(self._row(row))

    def close(self) -> None:
        self._foot.stop()
        if self._unprinted and (self._console.is_terminal or not self._live):
            self._fit_columns(list(self._unprinted.values()))
            for row in self._unprinted.values():
                self._console.print(self._row(row))
        self._unprinted.clear()

    def _fit_columns(self, rows: list[EpisodeAlerts]) -> None:
        """Widen the columns where these rows need it. The first call prints the headings."""
        cells = zip(HEADINGS, *map(self._cells, rows), strict=True)
        widths, first = [max(map(cell_len, column)) for column in cells], not self._widths
        self._widths = [max(pair) for pair in zip(widths, self._widths or widths, strict=True)]
        if first:
            self._console.print(self._line([Text(cell, "bold") for cell in HEADINGS]))

    def _row(self, episode: EpisodeAlerts) -> Text:
        colour = "green" if episode.last.direction == "up" else "red"
        colour = colour if is_of_price(episode.last) else "yellow"
        cells = zip(HEADINGS, self._cells(episode), strict=True)
        return self._line([Text(cell, colour * (name == "change")) for name, cell in cells])

    def _line(self, cells: list[Text]) -> Text:
        for cell, name, width in zip(cells, HEADINGS, self._widths, strict=True):
            cell.align("right" if name in NUMBERS else "left", width)
        line = Text("  ").join(cells)
        line.rstrip()
        return line
