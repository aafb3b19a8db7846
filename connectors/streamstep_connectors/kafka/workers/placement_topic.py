"""Workers telling each other which symbols they see where, on the placement topic.

A record's key is a partition of the ticks, and its value the symbols just seen there, one a line.
A worker starts reading before it first publishes, so the first of two workers to see a symbol gets
the other's record, and no history is needed. This has its own thread and clients, so it never
delays alerts.
"""

import contextlib
import logging
import threading

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka.clients import client, libraries
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.workers.placement import Placement
from streamstep_connectors.service.errors import RetriableError, StreamstepError

log = logging.getLogger(__name__)

PLACEMENT_TOPIC = {"retention.ms": "3600000", "segment.ms": "3600000"}
SYMBOLS_A_RECORD = 500  # half a megabyte, if all are of the greatest length
EVERY, AFTER_A_FAILURE = 1.0, 30.0  # seconds


class PlacementTopic:
    def __init__(self, settings: KafkaSettings, admin: Admin, placement: Placement) -> None:
        self._settings, self._admin, self._placement = settings, admin, placement
        self._topic = settings.placement_name
        self._offset: int | None = None  # of the next record to hear
        self._unpublished: list[Outgoing] = []
        self._clients = contextlib.ExitStack()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(3)
        self._clients.close()  # a producer that is still sending would hold up the exit

    def _run(self) -> None:
        warned = False
        while not self._stop.is_set():
            try:
                self._exchange()
            except (StreamstepError, RetriableError) as error:
                if not warned and not self._stop.is_set():
                    log.warning("a symbol split between two workers may go unreported: %s", error)
                warned = True
                self._stop.wait(AFTER_A_FAILURE)

    def _exchange(self) -> None:
        self._admin.ensure(self._topic, 1, PLACEMENT_TOPIC)
        if self._offset is None:
            self._offset = self._admin.ends(self._topic, [0])[0]
        with self._clients as clients:
            clients.callback((producer := libraries.open_producer(self._settings)).close)
            clients.callback((listener := libraries.open_consumer(self._settings, None)).close)
            listener.assign(self._topic, {0: self._offset})
            while not self._stop.wait(EVERY):
                self._listen(listener)
                self._publish(producer)

    def _listen(self, listener: client.Consumer) -> None:
        fields = listener.fields
        while records := listener.poll(0).get(0):
            for record in records:
                key, lines = fields.key(record) or b"", fields.value(record) or b""
                if key.isdigit() and len(key) < 10:
                    for symbol in lines.decode(errors="replace").split("\n"):
                        self._placement.note_elsewhere(int(key), symbol)
            self._offset = fields.offset(records[-1]) + 1

    def _publish(self, producer: client.Producer) -> None:
        self._unpublished = self._unpublished or self._take_news()
        if self._unpublished:
            for record in self._unpublished:
                producer.send(record)
            producer.flush()
            self._unpublished = []

    def _take_news(self) -> list[Outgoing]:
        news = self._placement.news
        symbols: dict[int, list[bytes]] = {}
        for _ in range(len(news)):
            partition, symbol = news.popleft()
            symbols.setdefault(partition, []).append(symbol.encode())
        return [
            Outgoing(self._topic, b"%d" % partition, b"\n".join(names[n : n + SYMBOLS_A_RECORD]), 0)
            for partition, names in symbols.items()
            for n in range(0, len(names), SYMBOLS_A_RECORD)
        ]
