"""Kafka records into a batch of ticks, and the reasons why some gave none."""

import base64
import re
from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import cython
import msgspec
import numpy as np
from cython.cimports.libc.math import NAN, isfinite
from pydantic_core import from_json

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.messages import instants
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.symbols import checked_symbol

if not cython.compiled:
    from streamstep_connectors.messages.instants import from_datetime, from_epoch

NO_TIME = instants.NO_TIME
ABSENT = object()
DEEPEST = 200  # levels of nesting
_quick_json = msgspec.json.Decoder().decode
UNDEFINED_PRICE = 2.0**63  # the largest int64, by which fixed-point feeds mean no price
# A message with no price is passed over, and is no dead letter, if a key or value is such a word.
SMALL_TALK = re.compile(r"heartbeat|keep.?alive|ping|pong|status|result|subscri\w+", re.IGNORECASE)


class Decoded(NamedTuple):
    ticks: TickBatch
    rows: np.typing.NDArray[np.intp]  # for each tick, its record
    faults: list[tuple[int, str]]  # records, and what is wrong with them
    skipped: int  # heartbeats, tombstones, and what `only` leaves out
    missing: int  # ticks whose price is null or not finite


def parse_json(value: bytes) -> Any:
    """Plain, or after Schema Registry's five bytes."""
    # msgspec is the quickest. pydantic's parser also takes NaN, and holds nesting to its limit.
    if len(value) <= 2 * DEEPEST or value.count(b"[") + value.count(b"{") <= DEEPEST:
        try:
            return _quick_json(value)
        except ValueError:
            pass
    try:
        return from_json(value)
    except ValueError as error:
        if value.startswith((b"\0", b"\xef\xbb\xbf")):
            return from_json(value[5:] if value[0] == 0 else value[3:])
        if SMALL_TALK.fullmatch(value[:20].decode("latin-1").strip()):
            return None
        raise ValueError(f"it is not JSON: {error}") from None


class Decoder:
    def __init__(
        self, settings: FeedSettings, fields: Fields, parse: Callable[[bytes], Any] | None = None
    ) -> None:
        self.parse, self.fields, self.value_of = parse or parse_json, fields, fields.value
        self.parse_flat = None if parse else _flat_parser(settings)
        self.unwrap = settings.unwrap
        self.only = [(_split([path]), wanted) for path, wanted in settings.only.items()]
        self.symbol_paths = _split(settings.symbol)
        self.price_paths = _split(settings.price)
        self.price_name = settings.price[0].rpartition(".")[2]
        self.scale: Any = None  # of decimal prices, if the message at hand declares it
        self.time_paths = _split(settings.time)
        self.time_unit = settings.time_unit
        self.max_bytes = settings.max_bytes
        self.encoded = settings.price_encoding == "base64"
        # 1e-9 is not exact and 1e9 is, so dividing gives the price that was meant.
        inverse = round(1 / settings.price_scale)
        exact = inverse and 1.0 / inverse == settings.price_scale
        self.times_by = 1.0 if exact else settings.price_scale
        self.divided_by = float(inverse) if exact else 1.0
        self.last_text: str | None = None
        self.last_time = 0
        self.columns: list[Any] = []

    def decode(self, records: list[Any]) -> Decoded:
        self.places: dict[str, int] = {}
        self.symbols: list[str] = []
        self.faults: list[tuple[int, str]] = []
        self.n_ticks = self.n_skipped = self.n_missing = 0
        self._make_room(len(records) + 1)
        for row in range(len(records)):
            try:
                self._take_message(records[row], row)
            except ValueError as error:
                self.faults.append((row, str(error)))
        codes, times, prices, rows = [column[: self.n_ticks] for column in self.columns]
        ticks = TickBatch(self.symbols, codes, times, prices)
        return Decoded(ticks, rows, self.faults, self.n_skipped, self.n_missing)

    def _make_room(self, size: int) -> None:
        columns = [np.empty(size, kind) for kind in (np.int32, np.longlong, np.float64, np.intp)]
        if self.n_ticks:
            for k in range(len(columns)):
                columns[k][: self.n_ticks] = self.columns[k]
        self.codes, self.times, self.prices, self.rows = self.columns = columns

    def _take_message(self, record: Any, row: int) -> None:
        value, self.scale = self.value_of(record), None
        if value and len(value) > self.max_bytes:
            raise ValueError(
                f"it has {len(value):,} bytes, and messages.max_bytes is {self.max_bytes:,}"
            )
        if self.parse_flat is not None and value and len(value) <= 2 * DEEPEST:
            try:
                flat = self.parse_flat(value)
            except ValueError:
                pass
            else:
                time = flat.other_time if flat.time is ABSENT else flat.time
                self._add(flat.symbol, time, self._price(flat.price), record, row)
                return
        content = self.parse(value) if value else None
        if type(content) is dict and "schema" in content:
            self.scale = _declared_scale(content["schema"], self.price_name)
        for name in self.unwrap:
            if type(content) is dict:
                content = content.get(name, content)
        if type(content) is not list:
            self._take_tick(content, record, row)
            return
        faults = []
        for place, item in enumerate(content):
            try:
                self._take_tick(item, record, row)
            except ValueError as error:
                faults.append(f"tick {place}: {error}")
        if faults:
            raise ValueError(f"{faults[0]} ({len(faults)} of {len(content)} ticks were not taken)")

    def _take_tick(self, item: Any, record: Any, row: int) -> None:
        written = item  # a bare price has its symbol in the key
        if type(item) is dict:
            for paths, wanted in self.only:
                kind = _find(item, paths)
                if kind is not ABSENT and str(kind) not in wanted:
                    self.n_skipped += 1
                    return
            written = _find(item, self.price_paths)
        if written is ABSENT and not _is_small_talk(item):
            raise ValueError(f"it has no price at {'.'.join(self.price_paths[0])!r}")
        if written is ABSENT or item is None:
            self.n_skipped += 1
            return
        symbol, time = _find(item, self.symbol_paths), _find(item, self.time_paths)
        self._add(symbol, time, self._price(written), record, row)

    def _add(self, symbol: Any, time: Any, price: float, record: Any, row: int) -> None:
        if not isfinite(price):
            self.n_missing += 1
            return
        instant = self._time(time, record)
        code = self._code(symbol, record)
        if self.n_ticks == len(self.codes):
            self._make_room(2 * self.n_ticks)
        self.codes[self.n_ticks], self.times[self.n_ticks] = code, instant
        self.prices[self.n_ticks], self.rows[self.n_ticks] = price, row
        self.n_ticks += 1

    def _price(self, written: Any) -> float:
        if type(written) is float:
            return self._scaled(written)
        if written is None or written == "":
            return float(NAN)
        try:
            if type(written) is dict:  # Kafka Connect's decimal of variable scale
                return _connect_decimal(written["value"], written["scale"])
            if type(written) is str and self.scale is not None:
                return _connect_decimal(written, self.scale)
            if type(written) is bool:
                raise TypeError
            number = _connect_decimal(written, 0) if self.encoded else float(written)
        except (ValueError, TypeError, KeyError, ArithmeticError):
            raise ValueError(f"the price {written!r:.40} is not a number") from None
        return self._scaled(number)

    def _scaled(self, number: float) -> float:
        return NAN if number == UNDEFINED_PRICE else number * self.times_by / self.divided_by

    def _time(self, written: Any, record: Any) -> int:
        """The record's time stands in for a field that is absent, but not for a null."""
        try:
            if type(written) is str:
                if written != self.last_text:
                    self.last_time = _from_text(written, self.time_unit)
                    self.last_text = written
                return self.last_time
            if type(written) is int or type(written) is float:
                return from_epoch(written, self.time_unit)
            if written is ABSENT:
                written = self.fields.time(record)
                return from_epoch(written, "ms") if written >= 0 else NO_TIME
            return NO_TIME if written is None else from_datetime(written)
        except (ValueError, TypeError, AttributeError, OverflowError):
            raise ValueError(f"the time {written!r:.40} is not ISO 8601 or an epoch") from None

    def _code(self, symbol: Any, record: Any) -> int:
        if type(symbol) is not str:
            if symbol is ABSENT or symbol is None:
                symbol = (self.fields.key(record) or b"").decode(errors="surrogateescape")
                if not symbol:
                    raise ValueError("it has no symbol, and no key to stand in")
            elif type(symbol) is int:
                symbol = str(symbol)
            else:
                raise ValueError(f"the symbol {symbol!r:.40} is not text")
        code = self.places.get(symbol)
        if code is None:
            self.symbols.append(checked_symbol(symbol))
            code = self.places[symbol] = len(self.places)
        return code


def _flat_parser(settings: FeedSettings) -> Callable[[bytes], Any] | None:
    """A short cut, with no dict, for a message that is one flat object. It refuses others."""
    names = [*settings.symbol, *settings.price, *settings.time]
    simple = len(settings.symbol) == len(settings.price) == 1 <= len(settings.time) <= 2
    plain = all(name.isidentifier() for name in names) and len({*names, "schema"}) > len(names)
    if settings.unwrap or settings.only or not (simple and plain):
        return None
    keys = dict(zip(["symbol", "price", "time", "other_time"], [*names, " "], strict=False))
    fields: list[Any] = [("price", float | str), ("schema", None, None)]
    fields += [(name, Any, ABSENT) for name in ("symbol", "time", "other_time")]
    return msgspec.json.Decoder(msgspec.defstruct("Flat", fields, rename=keys, gc=False)).decode


def _split(paths: list[str]) -> list[tuple[str, ...]]:
    return [tuple(path.split(".")) for path in paths]


def _find(item: Any, paths: list[tuple[str, ...]]) -> Any:
    for path in paths:
        value = item
        for name in path:
            if type(value) is dict:
                value = cython.cast(dict, value).get(name, ABSENT)
            elif type(value) is list and name.isdecimal() and int(name) < len(value):
                value = value[int(name)]
            else:
                value = ABSENT
        if value is not ABSENT:
            return value
    return ABSENT


def _from_text(text: str, unit: str) -> int:
    if "-" in text:
        return from_datetime(datetime.fromisoformat(text))
    return from_epoch(int(text) if text.isdecimal() else float(text), unit)


def _is_small_talk(item: dict[str, Any]) -> bool:
    words = [word for word in (*item, *item.values()) if type(word) is str]
    return not item or any(map(SMALL_TALK.fullmatch, words))


def _connect_decimal(text: str, scale: int | str) -> float:
    whole = int.from_bytes(base64.b64decode(text, validate=True)[:64], "big", signed=True)
    return float(Decimal(whole).scaleb(-int(scale)))


def _declared_scale(schema: Any, name: str) -> Any:
    """The scale that a Kafka Connect schema gives a decimal field, or None."""
    if type(schema) is not dict:
        return None
    if schema.get("field") == name and type(schema.get("parameters")) is dict:
        return schema["parameters"].get("scale")
    for field in schema["fields"] if type(schema.get("fields")) is list else []:
        scale = _declared_scale(field, name)
        if scale is not None:
            return scale
    return None
