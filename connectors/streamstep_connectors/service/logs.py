"""Logging to standard error, as plain lines or as JSON."""

import json
import logging
import sys
from datetime import UTC, datetime


class _Handler(logging.Handler):
    """Looks standard error up anew each time, since a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record) + "\n", end="", file=sys.stderr, flush=True)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def start_logging(*, quiet: bool = False, service: bool = False, as_json: bool = False) -> None:
    handler = _Handler()
    plain = "%(asctime)s %(levelname)s %(message)s" if service else "streamstep: %(message)s"
    handler.setFormatter(_Json() if as_json else logging.Formatter(plain))
    ours = logging.getLogger("streamstep_connectors")
    ours.handlers = [handler]
    ours.setLevel(logging.WARNING if quiet else logging.INFO)
    # The client logs every retry, and its settings; what matters is reported in our own words.
    logging.getLogger("kafka").handlers = [logging.NullHandler()]
