"""One group's rows to its alerts: those of a symbol, or those of all spreads and of silence."""

import numpy as np
import pandas as pd

from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, checked, encode
from streamstep_connectors.monitor.monitor import Monitor, in_order

JOINT = "\0"  # in place of a symbol, which cannot be this: the group for spreads and silence


def alerts_of_group(rows: pd.DataFrame, monitor: Monitor, streaming: bool) -> list[Alert]:
    """The rows are in order. Unless they are `streaming`, no more will come."""
    symbol = rows["symbol"].iloc[0]
    monitor._compares = symbol == JOINT
    if symbol != JOINT:
        return monitor.process(_ticks(rows, [symbol], np.zeros(len(rows), np.int32)))
    alerts, follow_ups = [], monitor.rules.monitor.follow_ups
    for source, own in rows.groupby("source"):
        ticks = checked(_ticks(own, *encode(own["name"])))
        alerts += in_order(monitor._compare(ticks, int(source), follow_ups))
    sources = list(monitor._silence.sources) if monitor._silence else []
    # A source is as far as the others once it has been idle twice in a row.
    idle = sorted(set(sources) - set(rows["source"].unique())) if streaming else sources * 2
    return alerts + [alert for source in idle for alert in monitor._note_idle(source, follow_ups)]


def _ticks(rows: pd.DataFrame, symbols: list[str], codes: np.typing.NDArray[np.int32]) -> TickBatch:
    contracts = rows["contract"].to_numpy(object) if "contract" in rows else None
    return TickBatch(
        symbols, codes, rows["micros"].to_numpy(), rows["price"].to_numpy(), None, contracts
    )
