"""Telling a feed's heartbeats and acknowledgements from ticks that have lost their price."""

import re
from typing import Any

KEEP_ALIVE = re.compile(r"heartbeats?|keep.?alive|ping|pong", re.IGNORECASE)
_KINDS = re.compile(rf"{KEEP_ALIVE.pattern}|\w*status|(un)?subscri[\w-]+", re.IGNORECASE)
_NAMES_THE_KIND = {"type", "event", "e", "ev", "op", "t", "channel", "method", "action", "msg"}
_IN_A_REPLY = {"result", "status", "id", "jsonrpc", "message", "msg", "success"}


def is_control(message: dict[str, Any]) -> bool:
    """A `status` or `result` beside other data is no sign of a reply: many rows have one."""
    is_reply = message.keys() <= _IN_A_REPLY and ("result" in message or "status" in message)
    return is_reply or not message or names_control(message)


def names_control(message: dict[str, Any]) -> bool:
    for key, value in message.items():
        if KEEP_ALIVE.fullmatch(key):
            return True
        kinds = _KINDS if key.lower() in _NAMES_THE_KIND else KEEP_ALIVE
        if isinstance(value, str) and kinds.fullmatch(value):
            return True
    return False
