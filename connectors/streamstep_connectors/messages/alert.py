"""The message that goes out."""

import hashlib
import json
import math
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from streamstep.detection.breaks import Break, Change, Episode
from streamstep_connectors.messages.instants import to_datetime
from streamstep_connectors.messages.tick import Symbol, Time
from streamstep_connectors.service.model import Model

Kind = Literal["jump", "slide", "volatility", "silence", "outage"]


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


def _if_asked(description: str, **limits: Any) -> Any:
    """A field that is left out of the message, unless it has a value."""
    return Field(None, description=description, exclude_if=lambda value: value is None, **limits)


class Alert(Model):
    """A symbol has broken to a new level. Later versions may add fields.

    With follow-ups, an alert has a `status`, and may instead say what has become of a break.
    """

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    schema_version: Literal[1] = Field(default=1, description="The version of this layout.")
    id: str = Field(
        pattern=r"^[0-9a-f]{32}$",
        description="A hash of the alert's facts. The same ticks and settings give the same id.",
    )
    symbol: Symbol = Field(description="The symbol or the spread; for an outage, `source NAME`.")
    kind: Kind = Field(
        description="Volatility and silence come only if asked for, and outages only from watch."
    )
    direction: Literal["up", "down"] = Field(description="Which way it moved.")
    began_at: Time | None = Field(description="When the move began; null if ticks have no times.")
    detected_at: Time | None = Field(description="The time of the tick that brought this alert.")
    began_index: int = Field(description="The move's first tick, counting the symbol's from 0.")
    detected_index: int = Field(description="The tick that brought this alert, counted likewise.")
    before: float = Field(description="The old level.")
    after: float = Field(description="The level that the move has reached.")
    change: float = Field(description="`after - before`, without the gap of any roll between them.")
    change_percent: float | None = Field(
        description="In percent; null if before <= 0 or after < 0."
    )
    score: float = Field(description="The break's evidence, as a multiple of the threshold.")
    status: Literal["opened", "extended", "settled", "reverted"] | None = _if_asked(
        "The first alert is opened, and the last is settled or reverted."
    )
    episode_id: str | None = _if_asked("The id of the opening alert.", pattern=r"^[0-9a-f]{32}$")
    steps: tuple[Step, ...] | None = _if_asked(
        "The index, time and level of each step; 32 at most."
    )
    previous: Levels | None = _if_asked("In a follow-up, the last alert's before and after.")

    @property
    def _is_follow_up(self) -> bool:
        return self.status not in (None, "opened")

    @property
    def _is_last(self) -> bool:
        return self.status in ("settled", "reverted")

    @property
    def _is_of_price(self) -> bool:
        return self.kind in ("jump", "slide")

    @property
    def _is_absence(self) -> bool:
        """Of a symbol's ticks, or of a source of `watch`. It has no size."""
        return self.kind in ("silence", "outage")

    @property
    def _episode(self) -> str:
        """The id of the opening alert, with follow-ups or without."""
        return self.episode_id or self.id

    def _as_break(self) -> Self:
        """An opening alert, as it is without follow-ups."""
        return self.model_copy(update=dict.fromkeys(FOLLOW_UP_FIELDS))

    @classmethod
    def _of(
        cls, symbol: str, change: Change, time: int, follow_ups: bool, kind: Kind | None = None
    ) -> Self:
        """`kind` is for a change that is not of the price's level."""
        episode, opening = change.episode, change.opening
        facts = [symbol, opening.index, opening.detected_index, *change.opening_times]
        facts += [kind] if kind else []
        own_id = episode_id = _hashed([*facts, opening.before.hex(), opening.after.hex()])
        if episode.status != "opened":
            own_id = _hashed([episode_id, episode.status, episode.updated_index, time])
        asked: dict[str, Any] = {}
        if follow_ups:
            edges = zip(episode.steps, change.step_times, strict=True)
            steps = [Step(index=i, time=to_datetime(t), level=level) for (i, level), t in edges]
            asked = {"status": episode.status, "episode_id": episode_id, "steps": steps}
            if change.previous:
                asked["previous"] = Levels(before=change.previous[0], after=change.previous[1])
        size = episode.after - episode.before
        return cls(
            id=own_id,
            symbol=symbol,
            kind=kind or episode.kind,
            direction="up" if size > 0 else "down",
            began_at=to_datetime(change.step_times[0]),
            detected_at=to_datetime(time),
            began_index=episode.index,
            detected_index=episode.updated_index,
            before=episode.before,
            after=episode.after,
            change=size,
            change_percent=percentage(size, episode.before, episode.after),
            score=opening.score,
            **asked,
        )

    @classmethod
    def _of_absence(
        cls, symbol: str, kind: Kind, last: tuple[int, int, float], time: int, back: int | None
    ) -> Self:
        """As a break of no size at the index, time and price `last`. It reverts at tick `back`."""
        index, since, price = last
        episode = Episode("opened", index, index, index, "jump", price, price, ((index, price),))
        if back is not None:
            episode = replace(episode, status="reverted", updated_index=back)
        opening = Break(index, index, price, price, 1.0, "jump")
        previous = None if back is None else (price, price)
        change = Change(episode, opening, (since, since), (since,), previous)
        return cls._of(symbol, change, time, True, kind)


FOLLOW_UP_FIELDS = ("status", "episode_id", "steps", "previous")


def alert_fields(follow_ups: bool) -> list[str]:
    """The columns of a table of alerts."""
    return [name for name in Alert.model_fields if follow_ups or name not in FOLLOW_UP_FIELDS]


def percentage(change: float, before: float, after: float) -> float | None:
    percent = 100 * change / before if before > 0 <= after else math.nan
    return percent if math.isfinite(percent) else None


def _hashed(facts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]
