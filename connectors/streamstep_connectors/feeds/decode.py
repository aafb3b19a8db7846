"""Messages into a batch of ticks, and the reasons why some gave none."""

import math
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import cython
import msgspec
import numpy as np
from cython.cimports.libc.math import isfinite
from pydantic_core import from_json

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds import connect
from streamstep_connectors.feeds.control import KEEP_ALIVE, is_control, names_control
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.feeds.values import ABSENT, PriceReader, TimeReader
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.symbols import LONGEST_SYMBOL, checked_symbol, contract_name

DEEPEST = 200  # levels of nesting
_quick_json, _astuple = msgspec.json.Decoder().decode, msgspec.structs.astuple


class Decoded(NamedTuple):
    ticks: TickBatch
    rows: np.typing.NDArray[np.intp]  # for each tick, its record
    faults: list[tuple[int, str]]  # records, and what is wrong with them
    skipped: int  # heartbeats, tombstones, and what `only` and `skip` leave out
    missing: int  # ticks whose price is null or not finite


def parse_json(value: bytes) -> Any:
    """Parse JSON, which may follow Schema Registry's five-byte header or a byte order mark."""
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
        if KEEP_ALIVE.fullmatch(value[:20].decode("latin-1").strip()):
            return None
        raise ValueError(f"it is not JSON: {error}") from None


class Decoder:
    def __init__(
        self,
        settings: FeedSettings,
        fields: Fields,
        parse: Callable[[bytes, Any], Any] | None = None,
    ) -> None:
        self.parse, self.fields, self.value_of = parse, fields, fields.value
        self.parse_flat = None if parse else _flat_parser(settings)
        self.unwrap = settings.unwrap
        self.only = [(_split([path]), wanted) for path, wanted in settings.only.items()]
        self.skip = [(*_with_condition(path), unwanted) for path, unwanted in settings.skip.items()]
        self.sorts, self.ask_paths = settings.sort, _split(settings.ask)
        self.contract_paths, self.contract = _split(settings.contract), ""  # of the tick at hand
        self.message: Any = None  # the one at hand, whole
        self.symbol_paths = _split(settings.symbol)
        self.price_paths = _split(settings.price)
        self.price_name = settings.price[0].rpartition(".")[2]
        self.time_paths = _split(settings.time)
        self.time_names = [path.rpartition(".")[2] for path in settings.time]
        self.price_reader = PriceReader(settings)
        self.time_reader = TimeReader(settings, fields)
        self.max_bytes = settings.max_bytes
        self.columns: list[Any] = []

    def decode(self, records: list[Any]) -> Decoded:
        self.places: dict[str, int] = {}
        self.symbols: list[str] = []
        self.contracts: list[str] = []
        self.faults: list[tuple[int, str]] = []
        self.n_ticks = self.n_skipped = self.n_missing = 0
        self._make_room(len(records) + 1)
        for row in range(len(records)):
            try:
                self._take_message(records[row], row)
            except ValueError as error:
                self.faults.append((row, str(error)))
        codes, times, prices, rows = [column[: self.n_ticks] for column in self.columns]
        contracts = np.array(self.contracts, object) if self.contract_paths else None
        ticks = TickBatch(self.symbols, codes, times, prices, None, contracts)
        return Decoded(ticks, rows, self.faults, self.n_skipped, self.n_missing)

    def _make_room(self, size: int) -> None:
        columns = [np.empty(size, kind) for kind in (np.int32, np.longlong, np.float64, np.intp)]
        if self.n_ticks:
            for k in range(len(columns)):
                columns[k][: self.n_ticks] = self.columns[k]
        self.codes, self.times, self.prices, self.rows = self.columns = columns

    def _take_message(self, record: Any, row: int) -> None:
        value = self.value_of(record)
        self.price_reader.scale = self.time_reader.declared_unit = None
        if value and len(value) > self.max_bytes:
            raise ValueError(
                f"it has {len(value):,} bytes, and messages.max_bytes is {self.max_bytes:,}"
            )
        if self.parse_flat is not None and value and len(value) <= 2 * DEEPEST:
            try:
                flat = _astuple(self.parse_flat(value))
            except ValueError:
                pass
            else:
                price, _, symbol, time, other_time = flat
                time = other_time if time is ABSENT else time
                self._add(symbol, time, self.price_reader.read(price), record, row)
                return
        content = self.message = self._parse(value, record) if value else None
        if type(content) is dict and "schema" in content:
            declared = connect.declared(content["schema"], self.price_name, self.time_names)
            self.price_reader.scale, self.time_reader.declared_unit = declared
        items = self._unwrapped(content)
        if type(items) is not list:
            self._take_tick(items, record, row)
            return
        faults, first = [], self.n_ticks
        for place, item in enumerate(items):
            try:
                self._take_tick(item, record, row)
            except ValueError as error:
                faults.append(f"tick {place}: {error}")
        if self.sorts and self.n_ticks > first + 1:
            self._sort_from(first)
        if faults:
            raise ValueError(f"{faults[0]} ({len(faults)} of {len(items)} ticks were not taken)")

    def _parse(self, value: bytes, record: Any) -> Any:
        return self.parse(value, self.fields.headers(record)) if self.parse else parse_json(value)

    def _unwrapped(self, content: Any) -> Any:
        """One tick, or a list of them."""
        for name in self.unwrap:
            if type(content) is dict:
                content = content.get(name, content)
            elif type(content) is list:
                inner = [item.get(name, item) if type(item) is dict else item for item in content]
                content = [x for each in inner for x in (each if type(each) is list else [each])]
        return content

    def _sort_from(self, first: int) -> None:
        order = first + np.argsort(self.columns[1][first : self.n_ticks], kind="stable")
        for column in self.columns:
            column[first : self.n_ticks] = column[order]
        if self.contract_paths:
            self.contracts[first:] = [self.contracts[place] for place in order]

    def _take_tick(self, item: Any, record: Any, row: int) -> None:
        written = item  # a bare price has its symbol in the key
        if type(item) is dict:
            written = self._find(item, self.price_paths)
            if self._is_passed_over(item, written is ABSENT):
                self.n_skipped += 1
                return
            if written is ABSENT and self._find(item, self.ask_paths) is not ABSENT:
                self.n_missing += 1  # a quote with no bid
                return
            if written is ABSENT:
                raise ValueError(f"it has no price at {'.'.join(self.price_paths[0])!r}")
        elif item is None:
            self.n_skipped += 1
            return
        symbol, time = self._find(item, self.symbol_paths), self._find(item, self.time_paths)
        if self.contract_paths:
            self.contract = _contract(self._find(item, self.contract_paths))
        if type(written) is list and type(time) is list:
            self._take_columns(symbol, time, written, record, row)
            return
        price = self.price_reader.read(written)
        if self.ask_paths:
            ask = self._find(item, self.ask_paths)
            if ask is ABSENT:
                raise ValueError(f"it has no ask price at {'.'.join(self.ask_paths[0])!r}")
            offer = self.price_reader.read(ask)
            price = (price + offer) / 2 if price and offer else math.nan  # 0 stands for none
        self._add(symbol, time, price, record, row)

    def _take_columns(
        self, symbol: Any, times: list[Any], prices: list[Any], record: Any, row: int
    ) -> None:
        if len(times) != len(prices):
            raise ValueError(f"it has {len(prices)} prices for {len(times)} times")
        for time, written in zip(times, prices, strict=True):
            self._add(symbol, time, self.price_reader.read(written), record, row)

    def _is_passed_over(self, item: dict[str, Any], priceless: bool) -> bool:
        """Whether to skip it. An item without the `only` fields is kept if it has a price."""
        named = False
        for paths, wanted in self.only:
            kind = self._find(item, paths)
            if kind is not ABSENT and _as_text(kind) not in wanted and str(kind) not in wanted:
                return True
            named = named or kind is not ABSENT
        for paths, other, required, unwanted in self.skip:
            if not other or _as_text(self._find(item, other)) == required:
                found = self._find(item, paths)
                for value in found if type(found) is list else [found]:
                    if _as_text(value) in unwanted:
                        return True
        if not priceless:
            return False
        return bool(self.only and not named) or is_control(item) or self._says_control()

    def _says_control(self) -> bool:
        return type(self.message) is dict and names_control(self.message)

    def _find(self, item: Any, paths: list[tuple[str, ...]]) -> Any:
        for path in paths:
            value = item
            for name in path:
                if name == "$":
                    value = self.message
                elif type(value) is dict:
                    value = cython.cast(dict, value).get(name, ABSENT)
                elif type(value) is list and name.isdecimal() and int(name) < len(value):
                    value = value[int(name)]
                else:
                    value = ABSENT
            if value is not ABSENT:
                return value
        return ABSENT

    def _add(self, symbol: Any, time: Any, price: float, record: Any, row: int) -> None:
        if not isfinite(price):
            self.n_missing += 1
            return
        instant = self.time_reader.read(time, record)
        code = self._code(symbol, record)
        if self.n_ticks == len(self.codes):
            self._make_room(2 * self.n_ticks)
        self.codes[self.n_ticks], self.times[self.n_ticks] = code, instant
        self.prices[self.n_ticks], self.rows[self.n_ticks] = price, row
        if self.contract_paths:
            self.contracts.append(self.contract)
        self.n_ticks += 1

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
    more = settings.unwrap or settings.only or settings.skip or settings.ask or settings.contract
    if more or not (simple and plain):
        return None
    keys = dict(zip(["symbol", "price", "time", "other_time"], [*names, " "], strict=False))
    fields: list[Any] = [("price", float | str), ("schema", None, None)]
    fields += [(name, Any, ABSENT) for name in ("symbol", "time", "other_time")]
    return msgspec.json.Decoder(msgspec.defstruct("Flat", fields, rename=keys, gc=False)).decode


def _contract(written: Any) -> str:
    """A tick that names no contract is of the same one as the tick before."""
    if written is ABSENT or written is None:
        return ""
    if type(written) not in (str, int, float, date) or len(str(written)) > LONGEST_SYMBOL:
        raise ValueError(f"the contract {written!r:.40} is not a short text or a number")
    return contract_name(written)


def _split(paths: list[str]) -> list[tuple[str, ...]]:
    return [tuple(path.split(".")) for path in paths]


def _with_condition(path: str) -> tuple[Any, Any, str]:
    """Of "c if ev=T": the paths c and ev, and T."""
    own, _, condition = path.partition(" if ")
    other, _, required = condition.partition("=")
    return _split([own]), _split([other] if other else []), required


def _as_text(value: Any) -> str:
    """Python's spelling of true and false is not JSON's."""
    return str(value).lower() if type(value) is bool else str(value)
