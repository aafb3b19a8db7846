"""One run of `detect`: ticks to the monitor, and alerts to wherever they were asked for."""

import contextlib
import logging
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

from streamstep_connectors.cli.notices import notices, unknown_symbol
from streamstep_connectors.cli.printing import AlertFile, AlertPrinter
from streamstep_connectors.cli.terminal import Interruptions, with_progress
from streamstep_connectors.config.rules import columns_of, warns_early
from streamstep_connectors.config.unmatched import unmatched_globs
from streamstep_connectors.display.recording import Recording
from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.resuming.resume import StateFile
from streamstep_connectors.files.ticks.order import zone_of
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.statuses import is_break, without_follow_ups
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.service.errors import StreamstepError

if TYPE_CHECKING:
    from streamstep_connectors.cli.table import EpisodeTable
    from streamstep_connectors.notify.local import Senders

log = logging.getLogger(__name__)

MANY_SYMBOLS = 1000  # with more in the first batch, the whole file's symbols are counted first
COUNTED = {"spikes": "spikes passed over", "late": "late ticks", "old": "ticks seen before"}


class Run:
    """The state is saved only when all its alerts are printed, and delivered or saved with it."""

    def __init__(
        self,
        book: Book,
        style: str | None,
        output: Path | None,
        recording: Recording,
        saved: StateFile | None,
        senders: "Senders | None",
    ) -> None:
        self._book, self._style, self._recording = book, style, recording
        book.index_ranges = {} if recording.is_wanted else None
        self._saved, self._senders = saved, senders
        self._file = AlertFile(output, columns_of(book.rules)) if output else None
        self._interruptions = Interruptions()
        self._consistent, self._n_breaks = True, 0

    def follow(self, reader: Reader) -> int:
        """Returns the number of the signal that ended it, or 0."""
        with self._senders or contextlib.nullcontext():
            try:
                self._read(reader)
                self._summarise()
                repeats = bool(self._saved and self._saved.n_old)
                self._recording.write(Path(reader.name).name, self._book, repeats)
            finally:
                if self._senders:
                    with contextlib.suppress(KeyboardInterrupt):
                        self._senders.finish()
                    self._save()
        if self._senders and (failures := self._senders.failures(bool(self._saved))):
            kept = "; the state file keeps them" * bool(self._saved)
            raise StreamstepError(f"alerts were printed but not delivered: {failures}{kept}")
        if (fault := unknown_symbol(self._book)) and not self._interruptions.received:
            if not self._saved:
                raise StreamstepError(fault)
            log.warning("%s", fault)  # its ticks may come in another run
        return self._interruptions.received

    def _read(self, reader: Reader) -> None:
        columns = columns_of(self._book.rules)
        self._live = reader.bytes_read()[1] is None
        zone = zone_of(reader.options.timezone)
        self._printer = _printer(self._style, columns, self._live, zone) if self._style else None
        try:
            with contextlib.suppress(KeyboardInterrupt):
                for count, batch in enumerate(with_progress(reader)):
                    if not count and len(batch.symbols) > MANY_SYMBOLS:
                        self._count_symbols(reader)
                    self._take(batch)
            if not (self._saved and reader.is_file and self._interruptions.received):
                with contextlib.suppress(KeyboardInterrupt):
                    self._take(None)
            if self._file:
                self._file.write()
                self._file = None
        finally:
            if self._printer:
                self._printer.close()
            self._save()

    def _count_symbols(self, reader: Reader) -> None:
        """Fail early if there are too many symbols, before their detectors take gigabytes."""
        limits = self._book.rules.monitor
        if not limits.expire_after and reader.has_more_symbols_than(limits.max_symbols):
            raise StreamstepError(
                f"{reader.name} has over {limits.max_symbols:,} symbols (monitor.max_symbols);"
                " check --symbol-column"
            )

    def _take(self, batch: TickBatch | None) -> None:
        """Process a batch. None marks the end of the input, and flushes what was held back."""
        asked, as_table = self._book.rules.monitor.follow_ups, self._style == "table"
        followed = asked or as_table or self._recording.is_wanted  # tables and charts show outcomes
        with self._interruptions.held_back():
            self._consistent, at_end = False, batch is None
            if batch is not None:
                self._recording.add_ticks(batch)
            if self._saved:
                batch = self._saved.last_ticks() if batch is None else self._saved.new_ticks(batch)
            changes = [] if batch is None else self._book.process(batch, None, followed)
            changes += self._book.finish(followed, not self._saved) if at_end else []
            early = warns_early(self._book.rules)
            alerts = changes if asked else without_follow_ups(changes, early)
            self._n_breaks += sum(is_break(alert) for alert in changes)
            if self._printer:
                self._printer.print(changes if as_table else alerts)
            if self._file:
                self._file.alerts += alerts
            if self._senders:
                self._senders.send(alerts)
            self._consistent = True
            shown = not self._printer or self._printer.up_to_date
            urgent = self._senders and alerts and self._live  # a pipe may be silent from now on
            if self._saved and (urgent or self._saved.is_due()) and shown:
                self._save()
            self._recording.add_alerts(changes)
        if self._senders:
            self._senders.make_room()

    def _save(self) -> None:
        if self._saved and self._consistent and not self._file:
            if self._senders:
                self._saved.deliveries |= self._senders.save()
            self._saved.save()

    def _summarise(self) -> None:
        counts = self._book.counts | {"old": self._saved.n_old if self._saved else 0}
        more = (f"; {words}: {counts[key]:,}" for key, words in COUNTED.items() if counts[key])
        log.info("alerts: %s%s", f"{self._n_breaks:,}", "".join(more))
        for level, notice in () if self._interruptions.received else notices(self._book):
            log.log(level, "%s", notice)
        targets = self._senders.settings.targets if self._senders else {}
        for words in unmatched_globs(self._book.rules, targets, self._book.tracks):
            log.warning("%s", words)
        if self._saved and (revised := self._saved.revised_symbols()):
            log.warning(
                "old rows of %s differ from those that were taken before, and are not taken again;"
                " to start from them, delete the state file",
                ", ".join(map(repr, revised[:3])) + " and others" * (len(revised) > 3),
            )
        if self._saved and self._saved.deliveries.get("undelivered") and not self._senders:
            log.warning("the state file has alerts that are not yet delivered; --notify sends them")
        if self._saved and self._saved.deliveries.get("set_aside"):
            log.warning(
                "the state file has alerts that were refused; `streamstep resend` sends them"
            )


def _printer(
    style: str, columns: list[str], live: bool, zone: tzinfo
) -> "EpisodeTable | AlertPrinter":
    if style == "table":
        from streamstep_connectors.cli.table import EpisodeTable

        return EpisodeTable(live, zone)
    return AlertPrinter(style == "csv", columns)
