"""Databento's live trades, through its makers' client."""

import contextlib
import logging
import queue
import threading
import time
from typing import Any
from urllib.parse import urlsplit

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.watch import SourceSettings
from streamstep_connectors.files.ticks.dbn import CONTINUOUS, Records
from streamstep_connectors.service.errors import StreamstepError, missing_extra
from streamstep_connectors.watch.sources.feed import FeedSource
from streamstep_connectors.watch.sources.source import Overlap, SourceError

KEY_VARIABLE = "DATABENTO_API_KEY"
PARAMS = {"dataset": "GLBX.MDP3", "schema": "trades"}
HEARTBEAT = 10  # seconds; the client gives up some time after it has missed one
LONGEST_REPLAY = 23 * 3600  # seconds; the gateway keeps a day
REPEATED = 1.0  # seconds that are asked for again, since trades are not quite in order of time
MOST_WAITING = 50_000  # records


class DatabentoSource(FeedSource):
    """Its position is the time of its latest tick, in microseconds, from which it is replayed."""

    def __init__(self, name: str, settings: SourceSettings) -> None:
        try:
            import databento
        except ImportError:
            raise missing_extra(f"source {name}", "databento") from None
        if unknown := settings.params.keys() - PARAMS.keys():
            raise StreamstepError(f"sources.{name}.params: {min(unknown)} is not dataset or schema")
        super().__init__(name, "Databento", settings, FeedSettings(), [KEY_VARIABLE])
        logging.getLogger("databento").handlers = [logging.NullHandler()]  # it may quote the key
        self._databento: Any = databento
        self.has_history.set()

    def read(self) -> None:
        address, waiting, is_over = (
            urlsplit(self.url),
            queue.Queue[Any](MOST_WAITING),
            threading.Event(),
        )
        gateway = {"gateway": address.hostname} | ({"port": address.port} if address.port else {})

        def take(record: Any) -> None:
            """On the client's thread, which waits while the detectors are behind."""
            while not is_over.is_set():
                with contextlib.suppress(queue.Full):
                    return waiting.put(record, timeout=0.5)
            return None

        overlap = Overlap(self.marks(), repeats=True)
        client = self._databento.Live(self.api_key, heartbeat_interval_s=HEARTBEAT, **gateway)
        try:
            client.add_callback(take)
            self._subscribe(client)
            client.start()
            self._follow(client, waiting, overlap)
        except (self._databento.BentoError, ValueError) as error:
            raise SourceError(str(error)) from None
        finally:
            is_over.set()
            with contextlib.suppress(ValueError):
                client.terminate()

    def _subscribe(self, client: Any) -> None:
        start = None
        if self.position:
            wanted, earliest = self.position / 1e6 - REPEATED, time.time() - LONGEST_REPLAY
            start = int(max(wanted, earliest)) * 10**9
            if wanted < earliest:
                self.status.remark("its last tick is too long ago for all since to be replayed")
        kinds: dict[str, list[str]] = {}
        for symbol in self.settings.symbols:
            kind = "parent" if symbol.endswith((".FUT", ".OPT")) else "raw_symbol"
            kinds.setdefault("continuous" if CONTINUOUS.fullmatch(symbol) else kind, []).append(
                symbol
            )
        for kind, symbols in kinds.items():
            client.subscribe(**PARAMS | self.params, symbols=symbols, stype_in=kind, start=start)

    def _follow(self, client: Any, waiting: "queue.Queue[Any]", overlap: Overlap) -> None:
        records, fault = Records(), ""
        while client.is_connected() or not waiting.empty():
            self.sleep(0.02)
            if not (come := [waiting.get() for _ in range(waiting.qsize())]):
                continue
            for error in (each for each in come if isinstance(each, self._databento.ErrorMsg)):
                self.status.remark(fault := f"it says: {error.err}")
            if not fault:
                self.status.set_up()
            if len(ticks := overlap.new_of(records.ticks(come))):
                self.status.set_up()
                self.deliver(ticks, int(ticks.times[-1]))
            if records.n_unnamed:
                self.status.pass_over(records.n_unnamed, "a trade is of an unmapped instrument")
                records.n_unnamed = 0
        raise SourceError(fault or "the connection has closed")
