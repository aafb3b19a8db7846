"""Batches of ticks as the JSON of `Tick`, without making an object of each."""

import functools
import json

import numpy as np

from streamstep_connectors.messages.batch import TickBatch, contracts_of
from streamstep_connectors.messages.instants import NO_TIME, SECOND


def as_json(batch: TickBatch) -> list[str]:
    """One object for each tick. Prices must be finite. Times keep the source's offset."""
    offsets = np.zeros(len(batch), np.int64) if batch.offsets is None else batch.offsets
    local = np.datetime_as_string(
        (batch.times + offsets * np.int64(SECOND)).astype("datetime64[us]")
    )
    times = [
        "null" if time == NO_TIME else f'"{text.removesuffix(".000000")}{_zone(offset)}"'
        for time, text, offset in zip(
            batch.times.tolist(), local.tolist(), offsets.tolist(), strict=True
        )
    ]
    symbol = functools.cache(lambda code: json.dumps(batch.symbols[code]))
    contract = functools.cache(lambda name: name and f',"contract":{json.dumps(name)}')
    return [
        f'{{"symbol":{symbol(code)},"time":{time},"price":{price!r}{contract(name)}}}'
        for code, time, price, name in zip(
            batch.codes.tolist(),
            times,
            batch.prices.tolist(),
            contracts_of(batch).tolist(),
            strict=True,
        )
    ]


@functools.cache
def _zone(offset: int) -> str:
    minutes, seconds = divmod(abs(offset), 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * bool(seconds)
    return "Z" if offset == 0 else "+-"[offset < 0] + clock
