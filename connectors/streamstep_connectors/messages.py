"""The two messages: a tick comes in, and an alert goes out."""

import hashlib
import json
import math
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from streamstep import Break
from streamstep_connectors.batch import checked_symbol
from streamstep_connectors.instants import from_datetime, to_datetime


def _zoned(time: datetime) -> datetime:
    from_datetime(time)  # refuses what could not be shown in every zone
    return time if time.tzinfo else time.replace(tzinfo=UTC)


Symbol = Annotated[str, AfterValidator(checked_symbol)]
Time = Annotated[datetime, AfterValidator(_zoned)]


class Tick(BaseModel):
    """One price. A time without a zone is taken as UTC, and a price of None is a missing tick."""

    model_config = ConfigDict(frozen=True, defer_build=True, ser_json_inf_nan="null")

    symbol: Symbol
    time: Time | None = None
    price: float | None


class Alert(BaseModel):
    """A symbol has broken to a new level. Later versions may add fields."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    schema_version: Literal[1] = 1
    id: str = Field(
        pattern=r"^[0-9a-f]{32}$",
        description="The same ticks and settings always give the same id.",
    )
    symbol: Symbol
    kind: Literal["jump", "slide"]
    direction: Literal["up", "down"]
    began_at: Time | None = Field(description="The move's first tick; null if ticks have no times.")
    detected_at: Time | None = Field(description="The tick that confirmed it.")
    began_index: int = Field(description="The move's first tick, counting the symbol's from 0.")
    detected_index: int
    before: float = Field(description="The old level.")
    after: float = Field(description="The level reached when the move was confirmed.")
    change: float = Field(description="after - before")
    change_percent: float | None = Field(description="Null if before <= 0 or after < 0.")
    score: float = Field(description="The evidence, as a multiple of what an alert takes.")

    @classmethod
    def _of(cls, symbol: str, found: Break, began: int, detected: int) -> Self:
        facts = [symbol, found.index, found.detected_index, began, detected]
        levels = [found.before.hex(), found.after.hex()]
        change = found.after - found.before
        percent = 100 * change / found.before if found.before > 0 <= found.after else math.nan
        return cls(
            id=hashlib.sha256(json.dumps(facts + levels).encode()).hexdigest()[:32],
            symbol=symbol,
            kind=found.kind,
            direction="up" if change > 0 else "down",
            began_at=to_datetime(began),
            detected_at=to_datetime(detected),
            began_index=found.index,
            detected_index=found.detected_index,
            before=found.before,
            after=found.after,
            change=change,
            change_percent=percent if math.isfinite(percent) else None,
            score=found.score,
        )
