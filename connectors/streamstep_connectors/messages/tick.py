"""The message that comes in."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field

from streamstep_connectors.messages.instants import from_datetime
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.service.model import Model


def _zoned(time: datetime) -> datetime:
    from_datetime(time)  # refuses what could not be shown in every zone
    return time if time.tzinfo else time.replace(tzinfo=UTC)


Symbol = Annotated[str, AfterValidator(checked_symbol)]
Time = Annotated[datetime, AfterValidator(_zoned)]


class Tick(Model):
    """One price. A time without a zone is taken as UTC, and a price of None is a missing tick.

    `contract` names the futures contract that was traded, if the symbol rolls from one to the next.
    """

    model_config = ConfigDict(frozen=True, defer_build=True, ser_json_inf_nan="null")

    symbol: Symbol = Field(description="What is priced, in 1 to 256 printable characters.")
    time: Time | None = Field(default=None, description="When it was priced.")
    price: float | None = Field(description="Null is a missing tick.")
    contract: Symbol | None = Field(
        default=None,
        description="The futures contract, if it rolls.",
        exclude_if=lambda name: name is None,
    )
