"""The message that goes out."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from streamstep_connectors.messages.tick import Symbol, Time
from streamstep_connectors.service.model import Model

Kind = Literal["jump", "slide", "volatility", "silence", "outage", "limit", "common", "own"]
MOST_DECIMALS = 20
Status = Literal["unconfirmed", "withdrawn", "opened", "extended", "settled", "reverted"]


class Step(BaseModel):
    """An edge within a move: its first tick, and the level from there on."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    index: int
    time: Time | None
    level: float


class Levels(BaseModel):
    """The old level of a move, and the level that it had reached."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    before: float
    after: float


class MemberChange(BaseModel):
    """One member's part in a group's move."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    symbol: Symbol
    before: float
    after: float
    change: float
    change_percent: float | None


def _if_asked(description: str, **limits: Any) -> Any:
    """A field that is left out of the message, unless it has a value."""
    return Field(None, description=description, exclude_if=lambda value: value is None, **limits)


class Alert(Model):
    """A symbol has broken to a new level. Later versions may add fields.

    With follow-ups or early warnings, an alert has a `status`. It may then say what has become of
    a break, or warn of a jump that has yet to hold.
    """

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    schema_version: Literal[1] = Field(default=1, description="The version of this layout.")
    id: str = Field(
        pattern=r"^[0-9a-f]{32}$",
        description="A hash of the alert's facts. The same ticks and settings give the same id.",
    )
    symbol: Symbol = Field(
        description="The symbol, the spread or the group; for an outage, `source NAME`."
    )
    kind: Kind = Field(
        description="All but jumps and slides must be asked for. Only watch gives outages."
    )
    direction: Literal["up", "down"] = Field(description="Which way it moved.")
    began_at: Time | None = Field(description="When the move began; null if ticks have no times.")
    detected_at: Time | None = Field(description="The time of the tick that brought this alert.")
    began_index: int = Field(description="The move's first tick, counting the symbol's from 0.")
    detected_index: int = Field(description="The tick that brought this alert, counted likewise.")
    before: float = Field(
        description="The old level; for a limit, its level or the price that it measures from."
    )
    after: float = Field(description="The level that the move has reached.")
    change: float = Field(description="`after - before`, without the gap of any roll between them.")
    change_percent: float | None = Field(
        description="In percent; null if before <= 0 or after < 0."
    )
    score: float = Field(description="The break's evidence, as a multiple of the threshold.")
    status: Status | None = _if_asked(
        "A break is opened, and at last settled or reverted. With early warnings, a jump is first"
        " unconfirmed, and then opened or withdrawn."
    )
    episode_id: str | None = _if_asked(
        "The id of the episode's first alert.", pattern=r"^[0-9a-f]{32}$"
    )
    steps: tuple[Step, ...] | None = _if_asked(
        "The index, time and level of each step; 32 at most."
    )
    previous: Levels | None = _if_asked("The before and after of the episode's last alert.")
    price: float | None = Field(
        default=None,
        description="The last price quoted. Null for an outage, and in alerts of earlier releases.",
    )
    decimals: int | None = Field(
        default=None,
        ge=0,
        le=MOST_DECIMALS,
        description="How many the latest quotes have; null if they are not rounded.",
    )
    limit: Symbol | None = _if_asked("The name of the limit.")
    group: Symbol | None = _if_asked("The group whose move this is, or is part of.")
    members: tuple[MemberChange, ...] | None = _if_asked(
        "The symbol, before, after, change and change_percent of each member that has moved. The"
        " alert's own prices are in the units of the first."
    )
    part_of: str | None = _if_asked(
        "The id of the leading alert, of a group, that explains this one.",
        pattern=r"^[0-9a-f]{32}$",
    )


ASKED_FIELDS = ("status", "episode_id", "steps", "previous")
EARLY_FIELDS = ("status", "episode_id", "previous")
GROUP_FIELDS = ("group", "members", "part_of")


def asked_fields(follow_ups: bool, early: bool) -> tuple[str, ...]:
    """The optional fields that follow-ups or early warnings add to an alert."""
    return ASKED_FIELDS if follow_ups else EARLY_FIELDS if early else ()


def alert_fields(
    follow_ups: bool, early: bool = False, limits: bool = False, groups: bool = False
) -> list[str]:
    """The columns of a table of alerts."""
    asked = {*asked_fields(follow_ups, early), *["limit"] * limits, *GROUP_FIELDS * groups}
    left_out = {*ASKED_FIELDS, "limit", *GROUP_FIELDS} - asked
    return [name for name in Alert.model_fields if name not in left_out]


def percentage(change: float, before: float, after: float) -> float | None:
    percent = 100 * change / before if before > 0 <= after else math.nan
    return percent if math.isfinite(percent) else None
