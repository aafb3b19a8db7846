"""One try at getting a message to a target, and the one policy for what its answer means."""

import json
import re
from typing import Literal, NamedTuple

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify import formats, mail, table
from streamstep_connectors.notify.summary import Message
from streamstep_connectors.service import web
from streamstep_connectors.service.errors import StreamstepError

# These refuse the address or the key, and so would refuse any message until that is mended.
WRONG_SETTINGS = (401, 403, 404, 405, 407, 410)
# PagerDuty and Telegram say the same with a 400, in these words.
_WRONG_SETTINGS = re.compile(rb"(?i)invalid routing key|chat not found|upgraded to a supergroup")
BAD_MAIL = (552, 554)  # SMTP codes for a message that is too large, or is taken for spam


class Answer(NamedTuple):
    """`wait` is the least number of seconds before another try. An answer that `needs_mending` will
    not change by itself. If only some recipients of a mail were refused, they are `left_out`.
    """

    verdict: Literal["delivered", "again", "never"]
    words: str
    wait: float = 0.0
    needs_mending: bool = False
    left_out: tuple[str, ...] = ()


def attempt(target: TargetSettings, message: Message, timeout: float) -> Answer:
    if target.kind == "table":
        try:
            table.insert(target, message.alerts, timeout)
        except StreamstepError as error:
            return Answer("again", str(error), 0, not getattr(error, "may_pass", False))
        return Answer("delivered", "written")
    try:
        if target.kind == "email":
            return _of_mail(target, mail.send(target, message, timeout))
        return _of_reply(web.request(*formats.request(target, message), timeout, target.ca_file))
    except web.UnreachableError as error:
        return Answer("again", f"no answer ({error})")


def _of_reply(reply: web.Reply) -> Answer:
    status, said = reply.status, _WRONG_SETTINGS.search(reply.body)
    words = f"status {status}"
    if status < 300:
        return Answer("delivered", words)
    if web.is_transient(status):
        return Answer("again", words, web.asked_wait(_wait_in(reply.body) or reply.retry_after))
    if status < 400 or status in WRONG_SETTINGS or said:
        return Answer("again", words + (f": {said[0].decode().lower()}" if said else ""), 0, True)
    return Answer("never", words)


def _of_mail(target: TargetSettings, refused: dict[str, int]) -> Answer:
    code = min(refused.values(), default=250)
    words = f"SMTP code {code}"
    if not refused:
        return Answer("delivered", words)
    if refused.keys() < set(target.to):  # another try would repeat it to the others
        return Answer("never", f"{words} for {', '.join(refused)}", left_out=tuple(refused))
    return Answer("never" if code in BAD_MAIL else "again", words, needs_mending=code >= 500)


def _wait_in(body: bytes) -> str | None:
    """The retry delay that Discord and Telegram put in the body. Discord's header may be in ms."""
    try:
        content = json.loads(body)
        return str(content.get("parameters", content)["retry_after"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
