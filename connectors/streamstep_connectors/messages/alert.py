"""The message that goes out."""

import hashlib
import json
import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from streamstep.detection.breaks import Break, Change, Episode
from streamstep_connectors.messages.instants import to_datetime
from streamstep_connectors.messages.tick import Symbol, Time
from streamstep_connectors.service.model import Model

Kind = Literal["jump", "slide", "volatility", "silence", "outage"]
Status = Literal["unconfirmed", "withdrawn", "opened", "extended", "settled", "reverted"]
WARNING_STATUSES = ("unconfirmed", "withdrawn")
FOLLOW_UP_STATUSES = ("extended", "settled", "reverted")
LAST_STATUSES = ("withdrawn", "settled", "reverted")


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

    With follow-ups or early warnings, an alert has a `status`. It may then say what has become of
    a break, or warn of a jump that has yet to hold.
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

    @property
    def _is_break(self) -> bool:
        return self.status in (None, "opened")

    @property
    def _is_warning(self) -> bool:
        """An early warning, or its withdrawal."""
        return self.status in WARNING_STATUSES

    @property
    def _is_follow_up(self) -> bool:
        return self.status in FOLLOW_UP_STATUSES

    @property
    def _is_last(self) -> bool:
        return self.status in LAST_STATUSES

    @property
    def _is_open(self) -> bool:
        """Whether another alert of its episode is to come. Only follow-ups bring `steps`."""
        return self.status == "unconfirmed" or (self.steps is not None and not self._is_last)

    @property
    def _is_of_price(self) -> bool:
        return self.kind in ("jump", "slide")

    @property
    def _is_absence(self) -> bool:
        """Of a symbol's ticks, or of a source of `watch`. It has no size."""
        return self.kind in ("silence", "outage")

    @property
    def _episode(self) -> str:
        """The id of its episode's first alert, with follow-ups or without."""
        return self.episode_id or self.id

    @classmethod
    def _of(
        cls,
        symbol: str,
        change: Change,
        time: int,
        fields: Collection[str],
        kind: Kind | None = None,
    ) -> Self:
        """With these of the `ASKED_FIELDS`. `kind` is for a change that is not of the price."""
        episode, opening = change.episode, change.opening
        facts = [symbol, opening.index, opening.detected_index, *change.opening_times]
        facts += [kind] if kind else []
        own_id = episode_id = _hashed([*facts, opening.before.hex(), opening.after.hex()])
        if episode.status != "opened":
            own_id = _hashed([episode_id, episode.status, episode.updated_index, time])
        if change.warning:
            index, warned_at, price = change.warning
            episode_id = _hashed([symbol, "unconfirmed", index, warned_at, price.hex()])
            own_id = episode_id if episode.status == "unconfirmed" else own_id
        asked: dict[str, Any] = {}
        if fields:
            asked = {"status": episode.status, "episode_id": episode_id}
            if change.previous:
                asked["previous"] = Levels(before=change.previous[0], after=change.previous[1])
        if "steps" in fields:
            edges = zip(episode.steps, change.step_times, strict=True)
            asked["steps"] = [Step(index=i, time=to_datetime(t), level=x) for (i, x), t in edges]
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
        return cls._of(symbol, change, time, ASKED_FIELDS, kind)


ASKED_FIELDS = ("status", "episode_id", "steps", "previous")
EARLY_FIELDS = ("status", "episode_id", "previous")


def asked_fields(follow_ups: bool, early: bool) -> tuple[str, ...]:
    """Those that an alert of a price has beyond a plain break's."""
    return ASKED_FIELDS if follow_ups else EARLY_FIELDS if early else ()


def alert_fields(follow_ups: bool, early: bool = False) -> list[str]:
    """The columns of a table of alerts."""
    plain = [name for name in Alert.model_fields if name not in ASKED_FIELDS]
    return [*plain, *asked_fields(follow_ups, early)]


def without_follow_ups(alerts: Iterable[Alert], early: bool = False) -> list[Alert]:
    """These alerts as they are for someone who has not asked for follow-ups."""
    kept = []
    for alert in alerts:
        if alert._is_break or (early and alert._is_warning):
            fields = asked_fields(False, early and alert._is_of_price)
            unasked = dict.fromkeys(name for name in ASKED_FIELDS if name not in fields)
            kept.append(alert.model_copy(update=unasked))
    return kept


def percentage(change: float, before: float, after: float) -> float | None:
    percent = 100 * change / before if before > 0 <= after else math.nan
    return percent if math.isfinite(percent) else None


def _hashed(facts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]
