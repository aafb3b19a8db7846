"""One group's rows to its alerts: those of a symbol, or those of the joint stages."""

import numpy as np
import pandas as pd

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, checked, encode
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.joint.stage import Progress

JOINT = "\0"  # in place of a symbol, which cannot be this: the group for the joint stages


def alerts_of_group(rows: pd.DataFrame, book: Book, streaming: bool) -> list[Alert]:
    """The rows are in order. Unless they are `streaming`, no more will come."""
    symbol = rows["symbol"].iloc[0]
    book.defers_joint = symbol != JOINT
    if symbol != JOINT:
        return book.process(_ticks(rows, [symbol], np.zeros(len(rows), np.int32)))
    alerts, nothing = [], TickBatch.from_ticks([])
    sources = sorted({*book.joint.sources(), *rows["source"].unique().tolist()})
    alerts += book.take_joint(Progress(sources), sources[0])
    for source, own in rows.groupby("source"):
        alerts += book.take_joint(checked(_ticks(own, *encode(own["name"]))), int(source))
    alerts += [] if streaming else book.finish()
    # The joint stages count a source as caught up once it is reported idle twice in a row.
    idle = sorted(set(sources) - set(rows["source"].unique())) if streaming else sources * 2
    return alerts + [alert for source in idle for alert in book.take_joint(nothing, source)]


def _ticks(rows: pd.DataFrame, symbols: list[str], codes: np.typing.NDArray[np.int32]) -> TickBatch:
    contracts = rows["contract"].to_numpy(object) if "contract" in rows else None
    return TickBatch(
        symbols, codes, rows["micros"].to_numpy(), rows["price"].to_numpy(), None, contracts
    )
