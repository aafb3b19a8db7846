"""Waiting at the start for a cluster that answers, but is not yet fully available."""

import logging
import threading
from collections.abc import Callable

from streamstep_connectors.kafka.clients.client import Result
from streamstep_connectors.service.errors import RetriableError, StoppedError
from streamstep_connectors.service.probes import Health

log = logging.getLogger(__name__)

PAUSE = 1.0  # seconds


def when_possible(prepare: Callable[[], Result], health: Health, stop: threading.Event) -> Result:
    while True:
        health.beat()
        try:
            return prepare()
        except RetriableError as error:
            log.warning("waiting for Kafka: %s", error)
        if stop.wait(PAUSE):
            raise StoppedError
