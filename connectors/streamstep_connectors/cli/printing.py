"""Alerts on standard output, each as soon as it is found."""

import csv
import json
import re
import sys
from typing import Any

from streamstep_connectors.messages.alert import Alert, alert_fields


class AlertPrinter:
    """Writes JSON Lines, or with `as_csv` a header and then rows."""

    up_to_date = True

    def __init__(self, as_csv: bool, follow_ups: bool) -> None:
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        self._csv = csv.DictWriter(sys.stdout, alert_fields(follow_ups), lineterminator="\n")
        self._as_csv = as_csv
        if as_csv:
            self._csv.writeheader()

    def print(self, alerts: list[Alert]) -> None:
        if not alerts:
            return
        if self._as_csv:
            for alert in alerts:
                fields = alert.model_dump(mode="json")
                self._csv.writerow({name: _inert(value) for name, value in fields.items()})
        else:
            sys.stdout.write("".join(alert.model_dump_json() + "\n" for alert in alerts))
        sys.stdout.flush()

    def close(self) -> None:
        sys.stdout.flush()


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula; a leading apostrophe keeps it text."""
    if isinstance(cell, list | dict):
        return json.dumps(cell, separators=(",", ":"))
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon, one inside the text starts a new cell.
    return re.sub(r'(^|;)(?=[\s"]*[-=+@])', r"\1'", cell)
