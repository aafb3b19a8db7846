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
    """A feed: that of a `preset`, or any at a `url`. With both, the preset is used at that address.

    `{key}` in `url`, `params`, `headers` and `send` stands for the value of the variable `key_env`.
    """

    preset: str | None = None
    symbols: Names = Field(default_factory=list, max_length=1000)
    url: SecretStr | None = None
    key_env: Variable | None = None
    secret_env: Variable | None = None
    params: dict[str, str] = Field(default_factory=dict)
    headers: dict[str, SecretStr] = Field(default_factory=dict)
    send: list[dict[str, Any] | str] = Field(default_factory=list)
    messages: FeedSettings | None = None
    every: Seconds | None = None
    timeout: Seconds | None = None
    ca_file: FilePath | None = None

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
    token: SecretStr | None = None
    hosts: Names = Field(default_factory=list)
    down_after: Seconds = 120.0
    stalled_after: Seconds | None = None
    max_alerts: int = Field(default=200_000, ge=100)

    @field_validator("token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and len(token) < SHORTEST_TOKEN:
            raise ValueError(f"must have at least {SHORTEST_TOKEN} characters")
        return token
