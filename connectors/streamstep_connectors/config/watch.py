"""The settings of `streamstep watch`, and of its live sources."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from streamstep_connectors.config.feed import FeedSettings, Names
from streamstep_connectors.config.section import Seconds, Section

SourceName = Annotated[str, Field(pattern=r"^[a-z0-9_-]{1,40}$")]
Variable = Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")]
SHORTEST_TOKEN = 16


class SourceSettings(Section):
    """A live feed for `watch`. It needs a `preset` or a `url`.

    With both, the preset is used at that address.
    """

    preset: str | None = None
    """The name of a known vendor."""
    symbols: Names = Field(default_factory=list, max_length=1000)
    """Up to 1,000 symbols to ask for. Without a preset, a single one names ticks that name none."""
    url: SecretStr | None = None
    """A WebSocket's or an HTTP address. By HTTP, each symbol is asked for in turn, and stands in
    for `{symbol}`."""
    key_env: Variable | None = None
    """The environment variable that holds the key; by default the preset's. The key stands in for
    `{key}` in `url`, `params`, `headers` and `send`."""
    secret_env: Variable | None = None
    """The environment variable that holds the secret, for a preset that has one."""
    params: dict[str, str] = Field(default_factory=dict)
    """Query parameters to add to each request."""
    headers: dict[str, SecretStr] = Field(default_factory=dict)
    """Headers to add to each request."""
    send: list[dict[str, Any] | str] = Field(default_factory=list)
    """Messages to send when a WebSocket opens, as tables or as text."""
    messages: FeedSettings | None = None
    """A table like `[messages]`. By default, the preset's, or else `[messages]` itself."""
    every: Seconds | None = None
    """The time between polls; by default the preset's, or a minute. It is lengthened if the
    vendor's rate limit needs that."""
    timeout: Seconds | None = None
    """How long without a readable message means that the source has hung. By default, 30 s by HTTP,
    and a minute for a WebSocket with no preset. A preset without heartbeats relies on pings."""
    ca_file: FilePath | None = None
    """The certificate of a private authority."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        form = r"(http|ws)s?://([!-~]*@)?(\[[\da-f:]+\]|[\w.-]+)(:\d{1,5})?([/?][!-~]*)?"
        if url and not re.fullmatch(form, url.get_secret_value(), re.ASCII):
            raise ValueError("must be a ws://, wss://, http:// or https:// address, with no spaces")
        return url

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if not (self.preset or self.url):
            raise ValueError("a source needs a preset or a url")
        if self.preset and not self.symbols:
            raise ValueError("a preset needs symbols")
        return self


class WatchSettings(Section):
    """The settings of `streamstep watch`."""

    token: SecretStr | None = None
    """At least 16 characters, which every request to the page must then bring. Set it in the
    environment, as `STREAMSTEP_WATCH__TOKEN`."""
    hosts: Names = Field(default_factory=list)
    """Names by which the page may be asked for, besides `localhost` and the machine's addresses."""
    allow_changes: bool = False
    """Let whoever can open the page acknowledge episodes, mute symbols and set limits."""
    down_after: Seconds = 120.0
    """Report a source that has been down for this long."""
    stalled_after: Seconds | None = None
    """Report a source that has given no tick for this long, nights and weekends included."""
    max_alerts: int = Field(default=200_000, ge=100)
    """How many alerts the store keeps."""

    @field_validator("token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and len(token) < SHORTEST_TOKEN:
            raise ValueError(f"must have at least {SHORTEST_TOKEN} characters")
        return token
