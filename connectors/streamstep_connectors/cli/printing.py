"""Alerts on standard output, each as soon as it is found; or in a file."""

import csv
import sys
from pathlib import Path

from streamstep_connectors.files.writing.cells import escape_formula
from streamstep_connectors.messages.alert import Alert


class AlertPrinter:
    """Writes JSON Lines, or with `as_csv` a header and then rows."""

    up_to_date = True

    def __init__(self, as_csv: bool, columns: list[str]) -> None:
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        self._csv = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
        self._as_csv = as_csv
        if as_csv:
            self._csv.writeheader()

    def print(self, alerts: list[Alert]) -> None:
        if not alerts:
            return
        if self._as_csv:
            for alert in alerts:
                fields = alert.model_dump(mode="json")
                self._csv.writerow({name: escape_formula(value) for name, value in fields.items()})
        else:
            sys.stdout.write("".join(alert.model_dump_json() + "\n" for alert in alerts))
        sys.stdout.flush()

    def close(self) -> None:
        sys.stdout.flush()


class AlertFile:
    """Keeps alerts for `--output`, which appears only at the end."""

    def __init__(self, path: Path, columns: list[str]) -> None:
        self._path, self._columns = path, columns
        self.alerts: list[Alert] = []

    def write(self) -> None:
        from streamstep_connectors.files.writing.output import write_output
        from streamstep_connectors.messages.frames import alerts_frame

        write_output([alerts_frame(self.alerts, self._columns)], self._path)
