"""Databento's records as ticks, from a DBN file or from its live client."""

import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np

from streamstep_connectors.files.raw.source import refuse_bomb
from streamstep_connectors.messages.batch import TickBatch, encode
from streamstep_connectors.messages.instants import DAY
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.service.errors import StreamstepError, missing_extra

log = logging.getLogger(__name__)

CONTINUOUS = re.compile(r".+\.[cnv]\.\d+")  # such as CL.c.0, which rolls from contract to contract
ZSTD = b"\x28\xb5\x2f\xfd"
PIECE = 2**16  # bytes that are decoded at once, since each record becomes an object
UNDEFINED = 2**63 - 1  # a price that is missing
_EPOCH = date(1970, 1, 1).toordinal()


def is_dbn(start: bytes) -> bool:
    return bool(re.match(rb"DBN[\x01-\x08]", start)) or start.startswith(ZSTD)


def dbn_library() -> Any:
    try:
        import databento_dbn
    except ImportError:
        raise missing_extra("Databento's format", "databento") from None
    return databento_dbn


class Records:
    """Trades give their price, and bars their close. A continuous symbol's ticks name the contract.

    `n_unnamed` counts the records left out because no mapping gave their instrument a symbol.
    """

    def __init__(self) -> None:
        self._dbn, self.n_unnamed = dbn_library(), 0
        self._names: dict[int, dict[str, str]] = defaultdict(dict)  # symbols, and their contracts
        self._instruments: dict[str, int] = {}
        self._coming: list[tuple[int, int, str, str]] = []  # a file's mappings, the earliest last
        self._is_mapped = False

    def ticks(self, records: Iterable[Any]) -> TickBatch:
        dbn, rows = self._dbn, []
        for record in records:
            if isinstance(record, dbn.Metadata):
                self._take_metadata(record)
            elif isinstance(record, dbn.SymbolMappingMsg):
                self._map(record.instrument_id, record.stype_in_symbol, record.stype_out_symbol)
            elif (price := self._price_of(record)) != UNDEFINED:
                while self._coming and self._coming[-1][0] <= record.ts_index // 1000 // DAY:
                    self._map(*self._coming.pop()[1:])
                number, time = record.instrument_id, record.ts_event // 1000
                names = self._names.get(number) or ({} if self._is_mapped else {str(number): ""})
                rows += [(*each, time, price) for each in names.items()]
                self.n_unnamed += not names
        symbols, contracts, times, prices = zip(*rows, strict=True) if rows else [()] * 4
        return TickBatch(
            *encode(symbols),
            np.array(times, np.int64),
            np.array(prices, np.float64) / dbn.FIXED_PRICE_SCALE,
            contracts=np.array(contracts, object) if any(contracts) else None,
        )

    def _price_of(self, record: Any) -> int:
        if isinstance(record, self._dbn.OHLCVMsg):
            return int(record.close)
        is_trade = getattr(record, "action", None) == self._dbn.Action.TRADE
        return int(record.price) if is_trade else UNDEFINED

    def _take_metadata(self, metadata: Any) -> None:
        for name, spans in metadata.mappings.items():
            for span in (each for each in spans if each["symbol"]):
                day, other = span["start_date"].toordinal() - _EPOCH, span["symbol"]
                number, symbol = (other, name) if other.isdecimal() else (name, other)
                self._coming.append((day, int(number), symbol, other))
        self._coming.sort(reverse=True)

    def _map(self, instrument: int, asked: str, contract: str) -> None:
        """Name an instrument: by the `asked` symbol if that is continuous, else by its contract."""
        is_continuous = bool(CONTINUOUS.fullmatch(asked))
        symbol = asked if is_continuous or contract.isdecimal() else contract
        try:
            checked_symbol(symbol)
        except ValueError as error:
            raise StreamstepError(f"{symbol[:40]!r}: {error}") from None
        if symbol in self._instruments:
            del self._names[self._instruments[symbol]][symbol]
        # An instrument's number may be given to another from one day to the next.
        for earlier in [name for name, held in self._names[instrument].items() if not held]:
            if not is_continuous:
                del self._names[instrument][earlier], self._instruments[earlier]
        self._names[instrument][symbol] = contract * is_continuous
        self._instruments[symbol], self._is_mapped = instrument, True


class DbnFile:
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces

    def ticks(self, name: str) -> Iterator[TickBatch]:
        records, count = Records(), 0
        for ticks in filter(len, map(records.ticks, self._decoded())):
            count += len(ticks)
            yield ticks
        if not count:
            raise StreamstepError("it has no trades and no bars")
        log.info("%s: read %s ticks of Databento's", name, f"{count:,}")
        if records.n_unnamed:
            log.warning("left out %s of instruments that it does not map", f"{records.n_unnamed:,}")

    def _decoded(self) -> Iterator[list[Any]]:
        dbn, first, packed, n_records = dbn_library(), next(self._pieces), 0, 0
        compression = dbn.Compression.ZSTD if first.startswith(ZSTD) else dbn.Compression.NONE
        decoder = dbn.DBNDecoder(compression=compression)
        for piece in itertools.chain([first], self._pieces):
            for start in range(0, len(piece), PIECE):
                try:
                    records = decoder.write_and_decode(piece[start : start + PIECE])
                except (dbn.DBNError, ValueError, RuntimeError, OSError) as error:
                    raise StreamstepError(f"it is no readable DBN file: {error}") from None
                packed, n_records = packed + PIECE, n_records + len(records)
                refuse_bomb(packed, n_records * dbn.TradeMsg.size_hint)
                yield records
        if decoder.buffer():
            raise StreamstepError("the DBN data is cut short")
