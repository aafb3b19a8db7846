"""Dates and times as people write them."""

import functools
import re
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from streamstep_connectors.files.options import DateOrder, TimeUnit
from streamstep_connectors.messages import instants
from streamstep_connectors.messages.instants import DAY, SECOND

_MONTH_NAMES = [
    "jan janv ene gen", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag mei",
    "jun juin giu", "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov",
    "dec dez déc dic",
]  # fmt: skip
_MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
# Hours ahead of UTC. Names with several meanings, such as CST and IST, are left out.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "pst": -8, "pdt": -7}
_ZONES |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}

_CLOCK = re.compile(
    r"(?:^|[t_ ,]+|(?<=\d{4}):)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d{6})(?:[t_ -]?(\d\d)(\d\d)(\d\d)?\.?(\d{3,9})?(z)?)?", re.ASCII)
_NAMED_ZONE = re.compile(r"(.*\d) ([A-Z][A-Za-z]+/[A-Za-z_/]+)")
_BRACKETED_ZONE = re.compile(r" ?\((CES?T|EES?T|UTC|GMT)\)")
_END_OF_INTERVAL = re.compile(r"(?:(?<=:\d\d)|(?<=[TC])) - \d.*")  # as in "09:00 - 10:00"
_QUARTERS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/ ]?q0?(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ']+(?P<year>\d{2,4})",
        r"(?P<quarter>[1-4])q[-/ ']*(?P<year>\d{2,4})",
    )
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMBER = re.compile(r"-?\d{1,20}([.,]\d*)?(e\+?\d\d?)?", re.ASCII)
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SERIAL_OF_EPOCH = 25_569  # a spreadsheet's day number of 1970-01-01

# Microseconds on the local clock, and its offset from UTC in seconds if that is given.
Stamp = tuple[int, int | None]


@dataclass(frozen=True)
class TimeStyle:
    """How to read a time column. `numbers` says what a bare number is, if it is not a date."""

    order: DateOrder = "ymd"
    numbers: TimeUnit | str | None = None  # also "year", "month" and "serial"
    pattern: str | None = None
    local: bool = False  # pass over a zone in brackets, since other rows have none

    def parse(self, cell: str) -> Stamp | None:
        text = cell.strip()
        try:
            if self.pattern:
                return _stamp(datetime.strptime(text, self.pattern))
            if self.numbers and _NUMBER.fullmatch(text):
                return self._from_number(text.replace(",", "."))
            if text[4:5] == text[7:8] == "-" and text[10:11] in "T " and text[13:14] in ":":
                try:
                    return _stamp(datetime.fromisoformat(text))
                except ValueError:
                    pass
            if len(text) > 80:
                return None
            if named := _NAMED_ZONE.fullmatch(text):
                return self._in_zone(named[1], ZoneInfo(named[2]))
            text = _BRACKETED_ZONE.sub("" if self.local else r" \1", text)
            start = _END_OF_INTERVAL.sub("", text)
            return self._from_words(" ".join(start.lower().split()))
        except (ValueError, OverflowError, KeyError, OSError):
            return None

    def _in_zone(self, text: str, zone: ZoneInfo) -> Stamp | None:
        stamp = self.parse(text)
        local = instants.to_datetime(stamp[0]) if stamp else None
        return _stamp(local.replace(tzinfo=zone)) if local else None

    def _from_number(self, text: str) -> Stamp:
        number = int(text) if text.lstrip("-").isdigit() else float(text)
        if self.numbers == "year":
            return _stamp(datetime(int(text), 1, 1))
        if self.numbers == "month":
            # As a number, October is 2024.1.
            return _stamp(datetime(int(text[:4]), int(text[4:].lstrip(".").ljust(2, "0")), 1))
        if self.numbers == "serial":
            return instants.from_epoch(round((number - _SERIAL_OF_EPOCH) * 86_400_000), "ms"), None
        return instants.from_epoch(number, self.numbers or "auto"), 0

    def _from_words(self, text: str) -> Stamp | None:
        if compact := _COMPACT.fullmatch(text):
            day, hour, minute, second, fraction, zone = compact.groups("")
            text = f"{day} {hour or 0}:{minute or '00'}:{second or '00'}.{fraction or 0}{zone}"
        clock = _CLOCK.search(text)
        midnight = _midnight(text[: clock.start()] if clock else text, self.order)
        if midnight is None:
            return None
        return (midnight + _time_of_day(clock), _offset(clock)) if clock else (midnight, None)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return bool(_CLOCK.match(cell.strip().lower()))


def minutes_of_period(count: int) -> int:
    """The length of a period if a day has so many, give or take a clock change; or else 0."""
    return next((each for each in (60, 30, 15, 5) if abs(count * each - 1440) <= 60), 0)


def is_part_of_year(cell: str) -> bool:
    """Whether a cell is a month's name, or a quarter's, alone."""
    name = cell.strip().lower().removesuffix(".")
    month = name.isalpha() and len(name) < 11 and (name[:4] in _MONTHS or name[:3] in _MONTHS)
    return month or bool(re.fullmatch(r"q0?[1-4]|m\d\d", name))


def _stamp(moment: datetime) -> Stamp:
    offset = moment.utcoffset()
    if offset is None:
        return instants.from_datetime(moment), None
    seconds = int(offset.total_seconds())
    return instants.from_datetime(moment) + seconds * SECOND, seconds


@functools.lru_cache(maxsize=4096)
def _midnight(text: str, order: DateOrder) -> int | None:
    try:
        day = _date(_WEEKDAY.sub("", text), order)
    except ValueError:
        return None
    return (day.toordinal() - _EPOCH_DAY) * DAY if 1000 <= day.year < 9999 else None


def _date(text: str, order: DateOrder) -> date:
    if order != "ymd" and (match := re.fullmatch(r"(\d\d?)(\d\d)((?:19|20)\d\d)", text)):
        text = "/".join(match.groups())
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return date(*map(int, match.groups()))
    if match := re.fullmatch(r"(\d{4})(?:[-/](\d\d)|(?:[- ]?m|年)(\d\d?)月?)", text):
        return date(int(match[1]), int(match[2] or match[3]), 1)
    if match := re.fullmatch(r"(\d{4})[- ]?[hs]([12])", text):  # half-years
        return date(int(match[1]), 6 * int(match[2]) - 5, 1)
    for pattern in _QUARTERS:
        if match := pattern.fullmatch(text):
            return date(_year(match["year"]), 3 * int(match["quarter"]) - 2, 1)
    if match := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return date(int(match[2]), int(match[1]), 1)
    if match := re.fullmatch(r"(\d{1,4})([-/.年]) ?(\d\d?)(?:\2|月) ?(\d{1,4})[.日]?", text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = re.findall(r"\d+", text)
    month = len(words) == 1 and (_MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3]))
    if month and len(numbers) == 1 and (len(numbers[0]) == 4 or not text[0].isdigit()):
        return date(_year(numbers[0]), month, 1)
    if month and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return date(_year(year), month, int(day))
    raise ValueError(text)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 69 else 2000)  # as POSIX has it


def _time_of_day(clock: re.Match[str]) -> int:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    fraction = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return (3600 * hour + 60 * minute + second) * SECOND + fraction


def _offset(clock: re.Match[str]) -> int | None:
    if clock["sign"]:
        seconds = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        if seconds >= 86_400:
            raise ValueError(clock[0])
        return -seconds if clock["sign"] == "-" else seconds
    return 3600 * _ZONES[clock["zone"]] if clock["zone"] in _ZONES else None
