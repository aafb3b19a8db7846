"""The settings that decide which alerts a stream of ticks gives."""

from datetime import datetime
from fnmatch import fnmatchcase
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from streamstep import BreakDetector
from streamstep_connectors.config.groups import GroupSettings
from streamstep_connectors.config.limits import LimitSettings
from streamstep_connectors.config.section import Seconds, Section
from streamstep_connectors.config.spreads import SpreadSettings
from streamstep_connectors.messages.alert import alert_fields
from streamstep_connectors.messages.instants import from_datetime
from streamstep_connectors.messages.tick import Symbol, Time

MOST_SPREADS = MOST_LIMITS = MOST_GROUPS = 1000


class DetectorSettings(Section):
    """The arguments of `BreakDetector`. A key that is left out keeps its default."""

    false_alarm_period: float | str | None = Field(default=None, union_mode="left_to_right")
    """The mean time between false alarms. A number counts ticks, from 20 to 1e15. Text is calendar
    time, from "1s" to "1000000y", in the units s, m (minutes), h, d, w and y."""
    window: int | None = None
    """How many ticks are kept, from 32 to 1,048,576. A Kafka worker takes 32,768 at most, since a
    detector must fit in one record.
    """
    min_change: float | str | None = Field(default=None, union_mode="left_to_right")
    """The smallest move to report: an amount, or a percentage such as "2%"."""
    direction: Literal["both", "up", "down"] | None = None
    """Which moves to report."""
    noise: Literal["auto", "white"] | None = None
    """Whether to learn how the price wanders, or to take its level to be steady."""
    patience: int | None = None
    """How many ticks a move must outlast, from 0 to 100 and at most a quarter of `window`."""
    clock: bool | None = None
    """Whether to learn volatile hours, pauses and cycles from the ticks' times."""
    early: bool | None = None
    """Whether to warn of a jump at its very tick. It is then confirmed or withdrawn."""
    season: float | str | None = Field(default=None, union_mode="left_to_right")
    """The length of a cycle in the price, in ticks from 2 up, or as calendar time such as "1y".
    Levels are given without it, once it has proved to repeat."""

    def given(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in DetectorSettings.model_fields}
        return {name: value for name, value in values.items() if value is not None}


class SymbolSettings(DetectorSettings):
    """A table such as `[symbols."CL*"]` is for the symbols that match its glob.

    It takes the keys of `[detector]`, and these. All the tables that match apply, the later over
    the earlier.
    """

    name: Symbol | None = None
    """What messages call it, such as "Brent". Under a glob, the symbol follows in brackets."""
    unit: Symbol | None = None
    """What messages put after its price, such as "$/bbl"."""
    silent_after: Seconds | Literal["never"] | None = Field(None, union_mode="left_to_right")
    """In place of that of `[monitor]`."""


class MonitorSettings(Section):
    """What to report, how to treat the ticks' times, and how many symbols to follow."""

    follow_ups: bool = False
    """Also give an alert each time that an episode is extended, settles or reverts. In `watch`,
    this is on unless it is set to false.
    """
    volatility: bool = False
    """Also report changes of volatility."""
    silent_after: Seconds | None = None
    """Report a symbol that stops for this long while others go on, or that sticks at one price."""
    late: Literal["accept", "drop"] = "accept"
    """The value "drop" leaves out a tick that is older than its symbol's newest. A time that is
    wrongly far ahead makes no other tick late."""
    ignore_gaps_over: Seconds | None = None
    """Give no alert for a jump across a pause that is longer than this. If the move goes on, the
    rest of it is reported without the jump."""
    expire_after: Seconds | None = None
    """Forget a symbol that has been idle for this long, by the times of other symbols' ticks. This
    is checked every 1,024 ticks of a partition, so it can differ between `detect` and Kafka."""
    max_symbols: int = Field(default=250_000, ge=1)
    """The most symbols to follow. Spreads do not count."""
    warm_up_until: Literal["now"] | Time | None = None
    """A time, or "now". Earlier ticks teach the detectors, but an episode that opens on one gives
    no alert and no follow-up. "now" is the moment of the very first start, and is saved with the
    state, so a restart never mutes the ticks of an outage. Ticks without times are not affected."""

    @field_validator("warm_up_until", mode="before")
    @classmethod
    def _read_time(cls, given: object) -> object:
        if given is None or given == "now":
            return given
        try:
            time = datetime.fromisoformat(str(given))
            from_datetime(time)
        except ValueError:
            raise ValueError('must be "now", or a time such as 2024-01-15T09:30Z') from None
        return time


class Rules(Section):
    """The sections of the config that decide which alerts a stream gives.

    They are `detector`, `symbols`, `monitor`, `spreads`, `limits` and `groups`. `symbols` maps
    globs to overrides of `detector`. All that match apply, the later over the earlier.
    """

    detector: DetectorSettings = Field(default_factory=DetectorSettings)
    symbols: dict[str, SymbolSettings] = Field(default_factory=dict)
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)
    spreads: dict[Symbol, SpreadSettings] = Field(default_factory=dict, max_length=MOST_SPREADS)
    limits: dict[Symbol, LimitSettings] = Field(default_factory=dict, max_length=MOST_LIMITS)
    groups: dict[Symbol, GroupSettings] = Field(default_factory=dict, max_length=MOST_GROUPS)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        vars(self)["symbols"] = self._widen(self.symbols)

    @field_validator("symbols", mode="before")
    @classmethod
    def _widen(cls, given: Any) -> Any:
        """Programs and pickles of earlier releases have `DetectorSettings` here."""
        if not isinstance(given, dict):
            return given
        return {
            glob: SymbolSettings(**block.given()) if type(block) is DetectorSettings else block
            for glob, block in given.items()
        }

    @model_validator(mode="after")
    def _check_spreads(self) -> Self:
        for name, spread in self.spreads.items():
            if name in spread.symbols:
                raise ValueError(f"spreads.{name}: a spread cannot be a leg of itself")
            if inner := [leg for leg in spread.symbols if leg in self.spreads]:
                raise ValueError(
                    f"spreads.{name}: the leg {inner[0]!r} is a spread too; a leg must be a symbol"
                    " of the feed, and a spread needs a name of its own"
                )
        return self

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        owners: dict[str, str] = {}
        for name, group in self.groups.items():
            if name in self.spreads:
                raise ValueError(f"groups.{name}: a spread has that name too; rename one of them")
            for glob in group.members:
                if glob in self.spreads:
                    raise ValueError(f"groups.{name}: {glob!r} is a spread; name its legs instead")
                if (owner := owners.setdefault(glob, name)) != name:
                    raise ValueError(f"groups.{name}: {glob!r} is a member of {owner!r} already")
        return self

    @model_validator(mode="after")
    def _check_detectors(self) -> Self:
        blocks = {"detector": self.detector} | {f"symbols.{g}": s for g, s in self.symbols.items()}
        windows = [block.window for block in blocks.values() if block.window]
        for place, block in blocks.items():
            try:
                BreakDetector(**self.detector.given() | block.given())
                if block.patience and windows:  # a symbol may match any two globs
                    BreakDetector(window=min(windows), patience=block.patience)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
        return self


def warns_early(rules: Rules) -> bool:
    """Whether any symbol may give early warnings."""
    return any(block.early for block in (rules.detector, *rules.symbols.values()))


def calendar_setting(*blocks: DetectorSettings | BreakDetector) -> str | None:
    """The name of a setting that is in calendar time in any of them, and so needs times."""
    names = "false_alarm_period", "season"
    return next((n for n in names if any(isinstance(getattr(b, n), str) for b in blocks)), None)


def watch_sends_follow_ups(rules: Rules) -> bool:
    """`watch` sends follow-ups unless `follow_ups` is explicitly set to false."""
    return rules.monitor.follow_ups or "follow_ups" not in rules.monitor.model_fields_set


def tells_silence(rules: Rules) -> bool:
    """Whether `silent_after` is set for any symbol."""
    return bool(silence_limits(rules))


def needs_time_order(rules: Rules | None) -> bool:
    """Whether the ticks of different symbols must be mixed in order of time."""
    return bool(rules and (rules.groups or tells_silence(rules)))


def silence_limits(rules: Rules) -> list[float]:
    """All the values of `silent_after`, in seconds."""
    given = [rules.monitor.silent_after, *(block.silent_after for block in rules.symbols.values())]
    return [seconds for seconds in given if isinstance(seconds, float)]


def silent_after(rules: Rules, symbol: str) -> float | None:
    seconds = rules.monitor.silent_after
    for glob, block in rules.symbols.items():
        if block.silent_after and fnmatchcase(symbol, glob):
            seconds = None if block.silent_after == "never" else block.silent_after
    return seconds


def columns_of(rules: Rules) -> list[str]:
    """The fields of the alerts that these rules give."""
    asked = rules.monitor.follow_ups, warns_early(rules), bool(rules.limits), bool(rules.groups)
    return alert_fields(*asked)


def with_settings(rules: Rules, settings: dict[str, Any]) -> Rules:
    """With these keys of `[detector]` and `[monitor]`, and maybe whole sections, over their own."""
    sections = rules.model_dump(exclude_unset=True, include=set(Rules.model_fields))
    for name, value in settings.items():
        section = "monitor" if name in MonitorSettings.model_fields else "detector"
        is_whole = name in ("spreads", "limits", "groups")
        (sections if is_whole else sections.setdefault(section, {}))[name] = value
    return Rules.model_validate(sections)


def detector_for(rules: Rules, symbol: str) -> BreakDetector:
    settings = rules.detector.given()
    for glob, overrides in rules.symbols.items():
        if fnmatchcase(symbol, glob):
            settings |= overrides.given()
    return BreakDetector(**settings)
