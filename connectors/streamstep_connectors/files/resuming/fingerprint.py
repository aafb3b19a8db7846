"""Checksums by which a series is known again when it has grown."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME


@dataclass
class Fingerprint:
    """The CRC-32 of `count` ticks, and in `checkpoints` those of the first 1, 2, 4 and so on.

    So a series that matches only the first n ticks is found to differ by about tick 2n.
    """

    count: int = 0
    checksum: int = 0
    checkpoints: list[int] = field(default_factory=list)
    flat_price: float | None = None  # while all ticks have had this price, and no time
    last_price: float | None = None

    def extend(self, ticks: TickBatch) -> None:
        if not len(ticks):
            return
        first = self.flat_price if self.count else float(ticks.prices[0])
        flat = ticks.times[0] == NO_TIME and (ticks.prices == first).all()
        self.flat_price, self.last_price = first if flat else None, float(ticks.prices[-1])
        rows = np.column_stack([ticks.times, ticks.prices.view(np.int64)]).astype("<i8", copy=False)
        while len(rows):
            checkpoint = 2 ** len(self.checkpoints)
            part, rows = rows[: checkpoint - self.count], rows[checkpoint - self.count :]
            self.checksum, self.count = zlib.crc32(part.data, self.checksum), self.count + len(part)
            if self.count == checkpoint:
                self.checkpoints.append(self.checksum)

    def may_begin(self, whole: "Fingerprint") -> bool:
        """Whether these ticks may be a prefix of `whole`, as far as the checksums show."""
        if self.count >= whole.count:
            return (self.count, self.checksum) == (whole.count, whole.checksum)
        return self.checkpoints == whole.checkpoints[: len(self.checkpoints)]
