"""Reading a request's parameters, and replying in JSON."""

import math
from datetime import UTC, date, datetime, time
from typing import Any

from msgspec import json
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from streamstep_connectors.watch.page.parts import Parts

LONGEST_TEXT = 256
LARGEST = 2**62


def parts_of(request: Request) -> Parts:
    parts: Parts = request.app.state.parts
    return parts


def as_json(content: Any, total: int | None = None, status: int = 200) -> Response:
    headers = {} if total is None else {"X-Total-Count": str(total)}
    return Response(json.encode(content), status, headers, "application/json")


def text(request: Request, name: str) -> str:
    if len(given := request.query_params.get(name, "")) > LONGEST_TEXT:
        raise HTTPException(400, f"{name} is over {LONGEST_TEXT} characters long.")
    return given


def count(request: Request, name: str, usual: int, most: int = LARGEST) -> int:
    """A whole-number parameter: `usual` if it is absent, and capped at `most`."""
    if (given := text(request, name)) and not given.isdecimal():
        raise HTTPException(400, f"{name} must be a whole number, and not negative.")
    return min(int(given) if given else usual, most)


def number(request: Request, name: str) -> float | None:
    try:
        if not (given := text(request, name)) or math.isfinite(float(given)):
            return float(given) if given else None
    except ValueError:
        pass
    raise HTTPException(400, f"{name} must be a number.")


def midnight(request: Request, name: str) -> float | None:
    """The start of a date in UTC, in seconds since 1970."""
    try:
        given = text(request, name)
        return (
            datetime.combine(date.fromisoformat(given), time(), UTC).timestamp() if given else None
        )
    except ValueError:
        raise HTTPException(400, f"{name} must be a date, such as 2024-01-15.") from None
