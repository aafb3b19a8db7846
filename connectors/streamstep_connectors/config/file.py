"""The whole configuration: a TOML file, with the environment over it."""

import os
import tomllib
from datetime import UTC
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationError, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from streamstep_connectors.config.cluster import (
    HttpSettings,
    KafkaSettings,
    RegistrySettings,
    SparkSettings,
)
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.config.section import explain
from streamstep_connectors.config.targets import NotifySettings, TargetSettings
from streamstep_connectors.config.watch import SourceName, SourceSettings, WatchSettings
from streamstep_connectors.messages.wording import Wording
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode

LARGEST_FILE = 16 * 2**20


class Config(BaseSettings, Rules):
    """`STREAMSTEP_KAFKA__PASSWORD` sets `password` in `[kafka]`, and so on."""

    model_config = SettingsConfigDict(
        env_prefix="STREAMSTEP_", env_nested_delimiter="__", hide_input_in_errors=True, frozen=True
    )

    messages: FeedSettings = Field(default_factory=FeedSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    registry: RegistrySettings = Field(default_factory=RegistrySettings)
    spark: SparkSettings = Field(default_factory=SparkSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    notify: NotifySettings = Field(default_factory=NotifySettings)
    watch: WatchSettings = Field(default_factory=WatchSettings)
    sources: dict[SourceName, SourceSettings] = Field(default_factory=dict)

    @classmethod
    def settings_customise_sources(cls, *_: Any, **sources: Any) -> tuple[Any, ...]:
        return sources["env_settings"], sources["init_settings"]

    @model_validator(mode="after")
    def _check_registry(self) -> Self:
        if self.messages.format != "json" and self.registry.url is None:
            raise ValueError(f"messages.format is {self.messages.format}, which needs registry.url")
        return self

    def wording(self, target: TargetSettings | None = None) -> Wording:
        """That of a target's messages; or without one, that of the page."""
        names = [(glob, block.name) for glob, block in self.symbols.items() if block.name]
        units = [(glob, block.unit) for glob, block in self.symbols.items() if block.unit]
        zone = ZoneInfo(target.timezone) if target else UTC
        return Wording(names, units, zone, self.notify.page_url or "")

    @property
    def rules(self) -> Rules:
        return Rules(**{name: getattr(self, name) for name in Rules.model_fields})


def load_config(path: str | Path | None = None) -> Config:
    """Read a TOML file of settings, with the environment over it. `rules` of the result suits
    a `Monitor`. With no path, it has the defaults and the environment.
    """
    place = f"{path} or the environment" if _overridden() and path else path or "the environment"
    sections = _read(Path(path)) if path else {}
    if unknown := sections.keys() - Config.model_fields.keys():
        raise StreamstepError(f"{path}: {min(unknown)}: unknown key")
    try:
        return Config(**sections)
    except ValidationError as error:
        raise StreamstepError(f"{place}: {explain(error)}") from None
    except SettingsError as error:
        raise StreamstepError(f"the environment: {error}") from None


def _overridden() -> bool:
    """Whether the environment sets any key. One of a section that does not exist is an error."""
    names = [name for name in os.environ if name.upper().startswith("STREAMSTEP_") and "__" in name]
    for name in names:
        if name.lower().removeprefix("streamstep_").partition("__")[0] not in Config.model_fields:
            raise StreamstepError(f"the environment: {name}: unknown key")
    return bool(names)


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise StreamstepError(f"{path}: {error}") from None


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise StreamstepError(f"it is over {LARGEST_FILE // 2**20} MB")
        return "".join(decode(iter([data]), None))
    except OSError as error:
        raise StreamstepError(f"{path}: {error.strerror}") from None
    except StreamstepError as error:
        raise StreamstepError(f"{path}: {error}") from None
