"""What a file's name says where its rows do not: the symbol, and the day."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamstep_connectors.files.layouts.names import UNNAMED, series_name
from streamstep_connectors.files.options import DateOrder
from streamstep_connectors.files.values.times import TimeStyle
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY, NO_TIME, SECOND, to_datetime
from streamstep_connectors.messages.symbols import LONGEST_SYMBOL
from streamstep_connectors.service.errors import StreamstepError

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_YEAR_FIRST = rf"{_YEAR}[-_./]?{_MONTH}[-_./]?{_DAY}"
_YEAR_LAST = rf"{_DAY}[-_.]?(?:{_DAY}|[A-Za-z]{{3}})[-_.]?{_YEAR}"
_DATE = re.compile(  # with a time of day, which is not the start of a second date
    rf"(?<!\d)({_YEAR_FIRST}|{_YEAR_LAST})"
    rf"(?:[T_ -]?(?!{_YEAR_FIRST}|{_YEAR_LAST})(\d\d(?:[-_:.]?\d\d){{0,2}})Z?)?(?!\d)"
)
_NO_NAME = re.compile(r"(?i)part\b.*|prices?|data(_\d+)?")  # too generic: the folder's name is used
_COPY, _PARTITION_KEY = r" ?\(\d+\)$", r"^\w+="
_PERIOD = re.compile(rf"(?<![^\W_])({_YEAR})(?:[-_.]?({_MONTH}))?(?![^\W_])")


def family_of(path: str) -> str:
    """What the paths of one input's daily or monthly files have in common."""
    return ascii(_PERIOD.sub("", _DATE.sub("", re.sub(r"/\d\d?\b", "", Path(path).as_posix()))))


class FileName:
    """`brent.csv`, `brent_2024.csv`, `brent-2024-01-15.csv` and `brent/20240115.csv` are `brent`.

    A year or a month is dropped only if the first ticks lie in it, since it may name a contract.
    """

    def __init__(self, path: str, order: DateOrder | None) -> None:
        self._path, self._style = Path(path).absolute(), TimeStyle(order or "ymd")
        self._symbol: str | None = None

    def complete(self, ticks: TickBatch) -> TickBatch:
        if len(ticks) and ticks.times[0] == NO_TIME:
            ticks = replace(ticks, times=np.full(len(ticks), self._day()))
        if len(ticks) and ticks.symbols == [UNNAMED]:
            self._symbol = self._symbol or self._symbol_of(ticks)
            ticks = replace(ticks, symbols=[self._symbol])
        return ticks

    def _day(self) -> int:
        dates = _DATE.findall("/".join(self._path.parts[-3:]))
        day, clock = dates[-1] if dates else ("", "")
        if stamp := self._style.parse(day.replace("_", "-")):
            digits = re.sub(r"\D", "", clock) if len(clock) > 2 else ""  # two may be a version
            parts = zip(re.findall("..", digits), (3600, 60, 1), strict=False)
            return stamp[0] + SECOND * sum(int(part) * seconds for part, seconds in parts)
        raise StreamstepError(
            f"{self._path.name} has no times, so it cannot be merged with others; give"
            " --time-column, or put a date such as 2024-01-15 in its name"
        )

    def _symbol_of(self, ticks: TickBatch) -> str:
        span = sorted([int(ticks.times[0]), int(ticks.times[-1])])
        inner = min(span[0] + DAY, span[1]), max(span[1] - DAY, span[0])  # allow for zones
        months = [f"{day:%Y%m}" for day in map(to_datetime, inner) if day]

        def without_period(found: re.Match[str]) -> str:
            is_its_own = all(month.startswith(found[1] + (found[2] or "")) for month in months)
            return "" if is_its_own else found[0]

        parents = (each.name for each in self._path.parents)
        folders = (name for name in parents if not re.fullmatch(r"(\w+=)?\d\d?", name))
        is_day = re.fullmatch(r"\d\d?", stem := series_name(str(self._path)))
        is_day = is_day and re.search(rf"{_YEAR}(/{_MONTH})?$", self._path.parent.as_posix())
        stem = re.sub(_COPY, "", stem)
        for name in (*[stem] * (not is_day and not _NO_NAME.fullmatch(stem)), *folders):
            rest = _PERIOD.sub(without_period, _DATE.sub("", re.sub(_PARTITION_KEY, "", name)))
            if rest := re.sub(r"([-_. ])[-_. ]+", r"\1", rest).strip("-_. "):
                return rest.encode(errors="replace").decode()[:LONGEST_SYMBOL]
        return UNNAMED
