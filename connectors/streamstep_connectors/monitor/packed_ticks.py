"""Ticks as bytes, for the join topic and the journal of `watch`.

They are an envelope `SSJN`, of MessagePack: the number of their source, and the ticks in columns.
No ticks at all say that the source is idle: see `Silence`. In place of ticks there may be the
source's `Progress`.
"""

import numpy as np

from streamstep import SnapshotError
from streamstep_connectors.messages.batch import TickBatch, checked, encode
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.joint.stage import Progress

KIND = b"SSJN"


def pack(ticks: TickBatch | Progress, source: int) -> bytes:
    if isinstance(ticks, Progress):
        return state.pack(KIND, {"source": source, "progress": [[*ticks.sources], ticks.caught_up]})
    used, codes = np.unique(ticks.codes, return_inverse=True)
    columns = codes.astype("<i4"), ticks.times.astype("<i8"), ticks.prices.astype("<f8")
    contracts = None
    if ticks.contracts is not None:
        names, places = encode(ticks.contracts)
        contracts = names, places.astype("<i4").tobytes()
    content = {
        "source": source,
        "symbols": [ticks.symbols[code] for code in used.tolist()],
        "columns": [column.tobytes() for column in columns],
        "contracts": contracts,
    }
    return state.pack(KIND, content)


def unpack(data: bytes) -> tuple[TickBatch | Progress, int]:
    """The ticks and their source. Raises `SnapshotError` if `pack` did not write this."""
    try:
        content, contracts = state.unpack(KIND, data), None
        if "progress" in content:
            sources, caught_up = content["progress"]
            return Progress(list(map(int, sources)), float(caught_up)), int(content["source"])
        if content["contracts"]:
            names, places = content["contracts"]
            contracts = np.array(names, object)[np.frombuffer(places, "<i4")]
        codes, times, prices = map(np.frombuffer, content["columns"], ("<i4", "<i8", "<f8"))
        ticks = TickBatch(content["symbols"], codes, times, prices, None, contracts)
        return checked(ticks), int(content["source"])
    except (ValueError, LookupError, TypeError) as error:
        raise SnapshotError(f"it is no record of streamstep's ticks: {error}") from None
