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
    """A source for `watch`: a feed by its `preset` or `url`, some `files`, or a `database`.

    With both a preset and a url, the preset is used at that address.
    """

    preset: str | None = None
    """The name of a known vendor."""
    symbols: Names = Field(default_factory=list, max_length=1000)
    """Up to 1,000 symbols to ask for. Without a preset, a single one names ticks that name none."""
    url: SecretStr | None = None
    """A WebSocket's or an HTTP address. By HTTP, each symbol is asked for in turn, and stands in
    for `{symbol}`. For Databento, it is another gateway, as `tcp://host:port`."""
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
    """The time between polls; by default the preset's, or a minute, or for a database a second.
    It is lengthened if the vendor's rate limit needs that."""
    timeout: Seconds | None = None
    """How long without a readable message means that the source has hung. By default, 30 s by HTTP,
    and a minute for a WebSocket with no preset. A preset without heartbeats relies on pings."""
    ca_file: FilePath | None = None
    """The certificate of a private authority."""

    files: Names = Field(default_factory=list)
    """Files, folders or globs, which are merged by time. New files are read as they appear."""
    database: SecretStr | None = None
    """A `postgresql://` address, or the path of an SQLite file."""
    table: str | None = None
    """The database's table or view; by default its only one."""
    query: str | None = None
    """A SELECT to read, in place of a table."""
    lookback: int = Field(default=5000, ge=1, le=1_000_000)
    """How many of a database's latest ticks are read again at each poll. A row that comes with an
    older stamp than all of them is too late."""
    price_column: Names = Field(default_factory=list)
    """For files or a database, as the flag of that name. So are the next five."""
    time_column: Names = Field(default_factory=list)
    """The column of times, or those of the date and the time of day."""
    symbol_column: Names = Field(default_factory=list)
    """The columns that name a series."""
    contract_column: str | None = None
    """The column that names the futures contract."""
    wide: bool = False
    """Every column of numbers is a symbol."""
    timezone: str | None = None
    """The zone of times that name none."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        form = r"((http|ws)s?|tcp)://([!-~]*@)?(\[[\da-f:]+\]|[\w.-]+)(:\d{1,5})?([/?][!-~]*)?"
        if url and not re.fullmatch(form, url.get_secret_value(), re.ASCII):
            raise ValueError("must be a ws://, wss://, http:// or https:// address, with no spaces")
        return url

    def reading(self) -> dict[str, Any]:
        """The keys that are set and are fields of `ReadOptions`."""
        names = "table", "query", "price_column", "time_column", "symbol_column", "contract_column"
        given = {name: getattr(self, name) for name in (*names, "wide", "timezone")}
        return {name: tuple(x) if isinstance(x, list) else x for name, x in given.items() if x}

    @model_validator(mode="after")
    def _check_needs(self) -> Self:
        if bool(self.preset or self.url) + bool(self.files) + bool(self.database) != 1:
            raise ValueError("a source needs a preset or a url, or else files, or else a database")
        if (self.table or self.query) and not self.database:
            raise ValueError("a table or a query needs a database")
        if self.table and self.query:
            raise ValueError("give a table or a query, and not both")
        is_tcp = bool(self.url and self.url.get_secret_value().startswith("tcp"))
        if self.url and is_tcp != (self.preset == "databento"):
            raise ValueError("a url begins with tcp:// for Databento, and only for that")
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
