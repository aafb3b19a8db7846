"""Logging to standard error, as plain lines or as JSON."""

import contextlib
import json
import logging
import re
import sys
from datetime import UTC, datetime

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_secrets: list[re.Pattern[str]] = []


def hide(pattern: re.Pattern[str]) -> None:
    """Mask this pattern in all later log lines, since a server may quote a key anywhere."""
    _secrets.append(pattern)


class _Handler(logging.Handler):
    """Looks standard error up anew each time, since a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        line = self.format(record)
        for pattern in _secrets:
            line = pattern.sub("***", line)
        with contextlib.suppress(OSError):  # a log that cannot be written must stop no work
            print(line + "\n", end="", file=sys.stderr, flush=True)


class _Plain(logging.Formatter):
    """A file's name or a message's text may hold codes that a terminal would obey."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        line = super().formatMessage(record)
        return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], line)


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
    handler.setFormatter(_Json() if as_json else _Plain(plain))
    ours = logging.getLogger("streamstep_connectors")
    ours.handlers = [handler]
    ours.setLevel(logging.WARNING if quiet else logging.INFO)
    # These log every retry and every font's weight; what matters is reported in our own words.
    logging.getLogger("matplotlib").handlers = [logging.NullHandler()]
    logging.getLogger("kafka").handlers = [logging.NullHandler()]
