"""Reading a file in this process, for tests that try many."""

from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.messages.batch import join
from streamstep_connectors.messages.instants import to_datetime


def read(folder, content, **options):
    """(symbol, time in UTC as text, price) for each tick."""
    path = folder / "prices"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return as_rows(TickReader(str(path), ReadOptions(**options)))


def as_rows(batches):
    ticks = join(list(batches))
    times = (to_datetime(time) for time in ticks.times.tolist())
    texts = [
        time and time.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
        for time in times
    ]
    symbols = [ticks.symbols[code] for code in ticks.codes]
    return list(zip(symbols, texts, ticks.prices.tolist(), strict=True))
