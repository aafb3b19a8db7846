"""One try at getting a message to a target, and what came of it."""

import json
from http import HTTPStatus
from typing import NamedTuple

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify import formats, mail
from streamstep_connectors.notify.summary import Message
from streamstep_connectors.service import web

BAD_MESSAGE = (400, 413, 422, 552)  # statuses after which the same message would fail again


class Answer(NamedTuple):
    """`status` is that of HTTP or SMTP, or 0 if there was none. `wait` is in seconds."""

    status: int
    words: str
    transient: bool
    wait: float = 0.0

    @property
    def is_taken(self) -> bool:
        return 200 <= self.status < 300


def attempt(target: TargetSettings, message: Message, timeout: float) -> Answer:
    try:
        if target.kind == "email":
            code = mail.send(target, message, timeout)
            return Answer(code, f"SMTP code {code}", 400 <= code < 500)
        reply = web.request(*formats.request(target, message), timeout, target.ca_file)
    except web.UnreachableError as error:
        return Answer(0, f"no answer ({error})", True)
    status, retry_after = reply.status, reply.retry_after
    if target.kind == "telegram":
        if b"chat not found" in reply.body:  # a fault of the settings, and not of the message
            return Answer(HTTPStatus.NOT_FOUND, f"status {status}: no such chat", False)
        retry_after = retry_after or _wait_in_body(reply.body)
    return Answer(status, f"status {status}", web.is_transient(status), web.asked_wait(retry_after))


def _wait_in_body(body: bytes) -> str | None:
    try:
        return str(json.loads(body)["parameters"]["retry_after"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
