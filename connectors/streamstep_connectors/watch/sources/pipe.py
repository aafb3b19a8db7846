"""Standard input, or a named pipe."""

from collections import Counter

from streamstep_connectors.config.file import Config
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.watch.inbox import MOST_TICKS
from streamstep_connectors.watch.sources.file_opening import OpenTicks
from streamstep_connectors.watch.sources.source import Overlap, Source
from streamstep_connectors.watch.status import SourceStatus


class PipeSource(Source):
    """It cannot be read again, so ticks that come again are known by their times."""

    def __init__(self, path: str, open_ticks: OpenTicks) -> None:
        super().__init__(SourceStatus("standard input" if path == "-" else path, "pipe"))
        self._path, self._open_ticks = path, open_ticks

    def depends_on(self, config: Config, by_time: bool) -> object:
        """Nothing, since a pipe cannot be reopened when the config changes."""
        return None

    def read(self) -> None:
        self.status.set_up()
        self.has_history.set()
        overlap, reader = Overlap(self.marks(), repeats=False), self._open_ticks(self._path, None)
        is_history = self.position is None and reader.source.size is not None
        skips = reader.skips
        self.note_rows(0, skips.counts.copy(), skips)  # those skipped while it was opened
        # Skipped rows alone make no batch.
        skips.listener = lambda reason, count: self.note_rows(0, Counter({reason: count}), skips)
        try:
            for batch in reader:
                self.status.note_reading(len(batch), 0)
                for start in range(0, len(batch), MOST_TICKS):
                    self.deliver(
                        overlap.new_of(batch[start : start + MOST_TICKS]), quiet=is_history
                    )
        except StreamstepError as error:  # reopening it in mid-stream could misread it
            self.status.set_down(f"{error}; it is read no further")
            while True:
                self.sleep(60)
        self.deliver(None, {})
