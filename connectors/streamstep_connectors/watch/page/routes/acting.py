"""The routes by which people act, and those that list what they have done."""

import math
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, Field, ValidationError, model_validator
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from streamstep_connectors.config.description import limit_in_words
from streamstep_connectors.config.limits import Level
from streamstep_connectors.config.section import Seconds, Section, explain
from streamstep_connectors.messages.tick import Symbol
from streamstep_connectors.watch.actions import Action, RefusedError
from streamstep_connectors.watch.muting import Muting
from streamstep_connectors.watch.page import stored
from streamstep_connectors.watch.page.parts import Parts
from streamstep_connectors.watch.page.routes.queries import LARGEST, as_json, count, parts_of, text

LARGEST_BODY, LONGEST_NOTE, MOST_LISTED = 8192, 500, 500
LONGEST_MUTE = 30 * 86_400  # seconds

Note = Annotated[
    str,
    Field(max_length=LONGEST_NOTE),
    AfterValidator(lambda note: "".join(c if c.isprintable() else " " for c in note).strip()),
]
Body = TypeVar("Body", bound=Section)


class Acknowledgement(Section):
    episode: str
    note: Note = ""


class Mute(Section):
    name: Symbol
    duration: Annotated[Seconds, Field(le=LONGEST_MUTE)]
    note: Note = ""


class Limit(Section):
    symbol: Symbol
    above: Annotated[Level, Field(strict=True)] | None = None
    below: Annotated[Level, Field(strict=True)] | None = None

    @model_validator(mode="after")
    def _check_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give either above or below")
        return self


def limits_of(parts: Parts, symbol: str = "") -> list[dict[str, Any]]:
    """Those of the config and of the page; or only those for this symbol."""
    return [
        {"name": name, "rule": limit_in_words(limit), "above": limit.above, "below": limit.below}
        | {"from_page": name in parts.actions.limits}
        for name, limit in parts.actions.with_limits(parts.book.rules).limits.items()
        if not symbol or limit.covers(symbol)
    ]


def listed(action: Action) -> dict[str, Any]:
    def iso(seconds: float) -> str:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"

    until = {"until": iso(action.details["until"])} if "until" in action.details else {}
    named = {"seq": action.seq, "time": iso(action.time), "action": action.action}
    return named | {"subject": action.subject} | action.details | until


def _acknowledge(parts: Parts, given: Acknowledgement) -> Action:
    """PagerDuty is told too, if it has an incident for the episode."""
    found = stored.find(parts.store, {"id = ?": [given.episode]}, 1)
    alerts = [
        a for each in found if each.muting != Muting.ALL for a in (each.first, each.last) if a
    ]
    paged = [
        name
        for name, target in parts.config.notify.targets.items()
        if target.kind == "pagerduty" and any(map(target.wants, alerts))
    ]
    action = parts.actions.acknowledge(given.episode, given.note, paged)
    parts.wake_outboxes()
    return action


def _mute(parts: Parts, given: Mute) -> Action:
    if given.name not in parts.prices.symbols and given.name not in parts.book.rules.groups:
        raise RefusedError("There is no such symbol or group.")
    return parts.actions.mute(given.name, given.duration, given.note)


def _set_limit(parts: Parts, given: Limit) -> Action:
    if given.symbol not in parts.book.tracks:
        raise RefusedError("No such symbol is followed here.")
    side, level = ("below", given.below) if given.above is None else ("above", given.above)
    assert level is not None
    return parts.actions.set_limit(given.symbol, side, level, parts.book.rules)


def _require_leave(request: Request) -> None:
    """Refuse a change if the page is read-only, or the request is cross-site or too frequent.

    The cross-site check applies on loopback too, and with a token, which a browser adds by itself.
    """
    parts, headers = parts_of(request), request.headers
    if not parts.config.watch.allow_changes:
        raise HTTPException(403, "The page is read-only. See allow_changes in [watch].")
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    is_own = (
        site == "same-origin"
        if site
        else origin is None or origin.partition("://")[2] == headers.get("host")
    )
    if not is_own:
        raise HTTPException(403, "Another site cannot make changes.")
    if wait := parts.changes.wait():
        raise HTTPException(
            429, "There have been too many changes.", {"Retry-After": str(math.ceil(wait))}
        )


async def _body(request: Request, form: type[Body]) -> Body:
    """Only JSON is accepted, since an HTML form on another site cannot send it."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "The body must be application/json.")
    body = b""
    try:
        async for piece in request.stream():
            if len(body := body + piece) > LARGEST_BODY:
                raise HTTPException(413, f"The body is over {LARGEST_BODY:,} bytes.")
        return form.model_validate_json(body)
    except ClientDisconnect:
        raise HTTPException(400, "The body is cut short.") from None
    except ValidationError as error:
        raise HTTPException(400, explain(error)) from None


def _changing(
    act: Callable[[Parts, Any], Action], form: type[Section] | None = None
) -> Callable[[Request], Awaitable[Response]]:
    """`act` is given the body in this `form`, or else the parameter `name`."""

    async def respond(request: Request) -> Response:
        _require_leave(request)
        given = await _body(request, form) if form else text(request, "name")
        try:
            return as_json(listed(await run_in_threadpool(act, parts_of(request), given)))
        except RefusedError as error:
            raise HTTPException(409, str(error)) from None

    return respond


def _actions(request: Request) -> Response:
    page = count(request, "before", LARGEST), count(request, "limit", 100, MOST_LISTED)
    return as_json(list(map(listed, parts_of(request).actions.latest(*page))))


ROUTES = [
    Route("/api/actions", _actions),
    Route("/api/acknowledgements", _changing(_acknowledge, Acknowledgement), methods=["POST"]),
    Route("/api/mutes", lambda r: as_json(list(map(listed, parts_of(r).actions.muted().values())))),
    Route("/api/mutes", _changing(_mute, Mute), methods=["POST"]),
    Route(
        "/api/mutes", _changing(lambda parts, name: parts.actions.unmute(name)), methods=["DELETE"]
    ),
    Route(
        "/api/limits",
        lambda request: as_json(limits_of(parts_of(request), text(request, "symbol"))),
    ),
    Route("/api/limits", _changing(_set_limit, Limit), methods=["POST"]),
    Route(
        "/api/limits",
        _changing(lambda parts, name: parts.actions.remove_limit(name)),
        methods=["DELETE"],
    ),
]
