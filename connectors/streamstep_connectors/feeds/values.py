"""The price and the time of a message, from the ways in which feeds write them."""

from datetime import date, datetime
from typing import Any

import cython
from cython.cimports.libc.math import NAN

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds import connect
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.messages import instants

if not cython.compiled:
    from streamstep_connectors.messages.instants import from_datetime, from_epoch

ABSENT = object()  # stands for a field that a message lacks, which is not the same as a null
NO_TIME = instants.NO_TIME
SECONDS_A_DAY = 86_400
UNDEFINED_PRICE = 2.0**63  # the largest int64, by which fixed-point feeds mean no price
MISSING = ("", ".")  # as a price; statistics offices write the dot


class PriceReader:
    """`scale` is the number of decimals that the schema of the message at hand declares, if any."""

    def __init__(self, settings: FeedSettings) -> None:
        self.scale: Any = None
        self.encoded = settings.price_encoding == "base64"
        self.fixed = settings.price_encoding == "fixed"
        # 1e-9 is not exact and 1e9 is, so dividing gives the price that was meant.
        inverse = round(1 / settings.price_scale)
        exact = inverse and 1.0 / inverse == settings.price_scale
        self.times_by = 1.0 if exact else settings.price_scale
        self.divided_by = float(inverse) if exact else 1.0

    def read(self, written: Any) -> float:
        """NaN if it is missing."""
        if type(written) is float:
            return written if self.fixed else self._scaled(written)
        if written is None or (type(written) is str and written in MISSING):
            return float(NAN)
        try:
            if type(written) is dict:  # Kafka Connect's decimal of variable scale
                return connect.decimal(written["value"], written["scale"])
            if type(written) is str and self.scale is not None:
                return connect.decimal(written, self.scale)
            if type(written) is bool:
                raise TypeError
            if self.fixed and type(written) is str and "." in written:
                return float(written)
            if type(written) is bytes and not self.encoded:
                raise TypeError
            number = connect.decimal(written, 0) if self.encoded else float(written)
        except (ValueError, TypeError, KeyError, ArithmeticError):
            raise ValueError(f"the price {written!r:.40} is not a number") from None
        return self._scaled(number)

    def _scaled(self, number: float) -> float:
        return NAN if number == UNDEFINED_PRICE else number * self.times_by / self.divided_by


class TimeReader:
    """`declared_unit` is that which the schema of the message at hand gives its time, if any."""

    def __init__(self, settings: FeedSettings, fields: Fields) -> None:
        self.fields, self.time_unit = fields, settings.time_unit
        self.declared_unit: str | None = None
        self.most_days = connect.MOST_DAYS if settings.preset == "debezium" else 0
        self.last_text: str | None = None  # ticks in a row often share their time
        self.last_time = 0

    def read(self, written: Any, record: Any) -> int:
        """The record's time stands in for a field that is absent, but not for a null."""
        try:
            if type(written) is str:
                if written != self.last_text:
                    self.last_time = _from_text(written, self.time_unit)
                    self.last_text = written
                return self.last_time
            if type(written) is int or type(written) is float:
                unit: str = self.time_unit
                if self.declared_unit and unit == "auto":
                    unit = self.declared_unit
                days = self.most_days and unit == "auto" and abs(written) < self.most_days
                if days or unit == "date":
                    return from_epoch(written * SECONDS_A_DAY, "s")
                return from_epoch(written, unit)
            if written is ABSENT:
                written = self.fields.time(record)
                return from_epoch(written, "ms") if written >= 0 else NO_TIME
            if type(written) is date:
                written = datetime(written.year, written.month, written.day)
            return NO_TIME if written is None else from_datetime(written)
        except (ValueError, TypeError, AttributeError, OverflowError):
            raise ValueError(f"the time {written!r:.40} is not ISO 8601 or an epoch") from None


def _from_text(text: str, unit: str) -> int:
    if unit == "date" and len(text) in (4, 7):  # a year or a month
        text = (text + "-01-01")[:10]
    if "-" in text or unit == "date":
        return from_datetime(datetime.fromisoformat(text))
    return from_epoch(int(text) if text.isdecimal() else float(text), unit)
