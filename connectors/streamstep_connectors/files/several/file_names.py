"""What a file's name says where its rows do not: the symbol, and the day."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamstep_connectors.files.layouts.names import UNNAMED, series_name
from streamstep_connectors.files.options import DateOrder
from streamstep_connectors.files.values.times import TimeStyle
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY, NO_TIME, to_datetime
from streamstep_connectors.messages.symbols import LONGEST_SYMBOL
from streamstep_connectors.service.errors import StreamstepError

_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_DATE = re.compile(
    rf"(?<!\d)({_YEAR}[-_./]?{_MONTH}[-_./]?{_DAY}|{_DAY}[-_.]?(?:{_DAY}|[A-Za-z]{{3}})[-_.]?{_YEAR})"
    r"(?:[T_ -]?\d\d(?:[-_:.]?\d\d){0,2}Z?)?(?!\d)"
)
_PERIOD = re.compile(rf"(?<![^\W_])({_YEAR})(?:[-_.]?({_MONTH}))?(?![^\W_])")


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
        if stamp := dates and self._style.parse(dates[-1].replace("_", "-")):
            return stamp[0]
        raise StreamstepError(
            f"{self._path.name} has no times, so it cannot be merged with others; give"
            " --time-column, or put a date such as 2024-01-15 in its name"
        )

    def _symbol_of(self, ticks: TickBatch) -> str:
        span = sorted([int(ticks.times[0]), int(ticks.times[-1])])
        inner = min(span[0] + DAY, span[1]), max(span[1] - DAY, span[0])  # zones differ
        months = [f"{day:%Y%m}" for day in map(to_datetime, inner) if day]

        def without_period(found: re.Match[str]) -> str:
            is_its_own = all(month.startswith(found[1] + (found[2] or "")) for month in months)
            return "" if is_its_own else found[0]

        folders = (
            each.name for each in self._path.parents if not re.fullmatch(r"\d\d?", each.name)
        )
        is_day = re.fullmatch(r"\d\d?", stem := series_name(str(self._path)))
        is_day = is_day and re.search(rf"{_YEAR}(/{_MONTH})?$", self._path.parent.as_posix())
        for name in (*[stem] * (not is_day), *folders):
            rest = _PERIOD.sub(without_period, _DATE.sub("", name))
            if rest := re.sub(r"([-_. ])[-_. ]+", r"\1", rest).strip("-_. "):
                return rest.encode(errors="replace").decode()[:LONGEST_SYMBOL]
        return UNNAMED
