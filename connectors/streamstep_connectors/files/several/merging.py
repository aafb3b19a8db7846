"""Merging many files' ticks by time, with one file open and a bounded number of ticks in memory.

Each batch is sorted and written to a temporary file. All are then read back a span of time at once.
"""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.messages.batch import TickBatch, encode
from streamstep_connectors.service.errors import StreamstepError

SPAN = 250_000  # ticks merged at once, roughly; those that share a time are never split
SAMPLED = 64  # one time in so many helps to choose the spans
_NUMBERS = [(name, np.int32) for name in ("symbol", "contract", "file")]
_ROW = np.dtype([("time", np.int64), ("price", np.float64), *_NUMBERS])


class Merger:
    """Of files with the same symbol and time, that with most such ticks wins, or else the first.

    `n_repeated` counts the ticks dropped from the others, and `n_differing` those whose price the
    winner lacks. `difference` is the first of these: its symbol, its file and the winning file.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._symbols: dict[str, int] = {}
        self._contracts = {"": 0}
        self._ends: list[int] = []
        self._sampled = [np.empty(0, np.int64)]
        self._forgotten: list[int] = []
        self.n_repeated = self.n_differing = 0
        self.difference: tuple[str, int, int] | None = None

    def close(self) -> None:
        self._file.close()

    def add(self, ticks: TickBatch, file: int) -> None:
        rows, start = np.zeros(len(ticks), _ROW), self._ends[-1] if self._ends else 0
        rows["time"], rows["price"], rows["file"] = ticks.times, ticks.prices, file
        rows["symbol"] = _numbered(ticks.symbols, self._symbols)[ticks.codes]
        if ticks.contracts is not None:
            names, places = encode(ticks.contracts)
            rows["contract"] = _numbered(names, self._contracts)[places]
        rows = rows[np.argsort(ticks.times, kind="stable")]
        try:
            self._file.write(rows.data)
            self._file.flush()
        except OSError as error:
            place = f"{tempfile.gettempdir()} (TMPDIR)"
            raise StreamstepError(
                f"the files cannot be merged in {place}: {error.strerror}"
            ) from None
        self._ends.append(start + len(rows))
        self._sampled.append(rows["time"][-start % SAMPLED :: SAMPLED].copy())

    def forget(self, file: int) -> None:
        self._forgotten.append(file)

    def __iter__(self) -> Iterator[TickBatch]:
        if not any(self._ends):
            return
        step = max(SPAN // SAMPLED, 1)
        cuts = np.unique(np.sort(np.concatenate(self._sampled))[step::step]).tolist()
        places, ends = np.array([0, *self._ends[:-1]]), np.array(self._ends)
        symbols, contracts = list(self._symbols), np.array(list(self._contracts), object)
        for cut in [*cuts, np.iinfo(np.int64).max]:
            # It is mapped afresh for each span, so that its pages do not pile up in memory.
            stored = np.memmap(self._file, _ROW, "r")
            stops = _first_from(cut, stored["time"], places, ends)
            lengths = stops - places
            wanted = np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())
            rows, places = self._once(np.asarray(stored[wanted])), stops
            if len(rows):
                used, codes = np.unique(rows["symbol"], return_inverse=True)
                yield TickBatch(
                    [symbols[number] for number in used.tolist()],
                    *(codes.astype(np.int32), rows["time"].copy(), rows["price"].copy()),
                    contracts=contracts[rows["contract"]] if len(contracts) > 1 else None,
                )

    def _once(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Drop the ticks that files repeat, and sort the rest by time, keeping ties in order."""
        rows = rows[~np.isin(rows["file"], self._forgotten)]
        rows = rows[np.argsort(rows["time"], kind="stable")]
        order = np.lexsort((rows["symbol"], rows["time"]))
        grouped = rows[order]
        moments = _starts(grouped["time"]) | _starts(grouped["symbol"])
        runs = moments | _starts(grouped["file"])
        if runs.sum() == moments.sum():
            return rows
        run, moment = runs.cumsum() - 1, moments.cumsum() - 1
        ranked = np.lexsort((-np.bincount(run), moment[runs]))
        kept = run == ranked[_starts(moment[runs][ranked])][moment]
        prices = moment + 1j * grouped["price"]
        self.n_repeated += int((~kept).sum())
        differing = np.flatnonzero(~kept)[~np.isin(prices[~kept], prices[kept])]
        self.n_differing += len(differing)
        if len(differing) and not self.difference:
            lost, won = grouped[differing[0]], grouped[kept & (moment == moment[differing[0]])][0]
            self.difference = list(self._symbols)[lost["symbol"]], lost["file"], won["file"]
        return np.asarray(rows[np.sort(order[kept])])


def _numbered(names: list[str], numbers: dict[str, int]) -> NDArray[np.int32]:
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)


def _starts(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which differ from the one before."""
    return np.append(True, values[1:] != values[:-1])[: len(values)]


def _first_from(
    time: int, times: NDArray[np.int64], low: NDArray[np.intp], high: NDArray[np.intp]
) -> NDArray[np.intp]:
    """A binary search of each sorted stretch [low, high), all at once."""
    while (open_ := low < high).any():
        middle = (low + high) // 2
        is_before = open_ & (times[np.minimum(middle, len(times) - 1)] < time)
        low, high = np.where(is_before, middle + 1, low), np.where(is_before, high, middle)
    return low
