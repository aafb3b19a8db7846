"""Alerts on standard output, each as soon as it is found."""

import csv
import re
import sys
from typing import Any

from streamstep_connectors import phrases
from streamstep_connectors.messages import Alert


class AlertPrinter:
    """`style` is "table", "json" or "csv"; by default, a table on a terminal and JSON otherwise."""

    def __init__(self, style: str | None) -> None:
        self._style = style or ("table" if sys.stdout.isatty() else "json")
        self._widths: list[int] = []
        self.count = 0
        if self._style != "table":
            sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        if self._style == "csv":
            csv.writer(sys.stdout, lineterminator="\n").writerow(Alert.model_fields)

    def print(self, alerts: list[Alert]) -> None:
        if not alerts:
            return
        self.count += len(alerts)
        if self._style == "table":
            self._print_table(alerts)
        elif self._style == "csv":
            rows = (map(_inert, alert.model_dump(mode="json").values()) for alert in alerts)
            csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
        else:
            sys.stdout.write("".join(alert.model_dump_json() + "\n" for alert in alerts))
        sys.stdout.flush()

    def _print_table(self, alerts: list[Alert]) -> None:
        """Rows go out one by one, in columns that widen when they must."""
        from rich.cells import cell_len
        from rich.console import Console
        from rich.text import Text

        lines = [(phrases.table_row(a), "green" if a.direction == "up" else "red") for a in alerts]
        if not self._widths:
            lines.insert(0, (phrases.TABLE_HEADINGS, "bold"))
        widths = [
            max(map(cell_len, cells)) for cells in zip(*(row for row, _ in lines), strict=True)
        ]
        self._widths = [max(pair) for pair in zip(widths, self._widths or widths, strict=True)]
        console = Console(soft_wrap=True)
        for row, colour in lines:
            cells = [
                Text(cell, colour if k == 6 or colour == "bold" else "")
                for k, cell in enumerate(row)
            ]
            for k, (cell, width) in enumerate(zip(cells, self._widths, strict=True)):
                cell.align("left" if k < 4 else "right", width)
            console.print(Text("  ").join(cells))


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula; a leading apostrophe keeps it text."""
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon, one inside the text starts a new cell.
    return re.sub(r'(^|;)(?=[\s"]*[-=+@])', r"\1'", cell)
