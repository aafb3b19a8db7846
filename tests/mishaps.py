"""Runs streamstep, but signals itself at a chosen step: `mishaps.py SIGNAL:STEP ARGUMENTS...`.

It strikes once, in the second transaction that reaches the step with alerts in it.
"""

import os
import signal
import sys

from streamstep_connectors.cli import main
from streamstep_connectors.kafka import libraries

name, step = sys.argv.pop(1).split(":")
open_producer = libraries.open_producer
chances = 0


class Library:
    """Stands in for the client library's producer, and passes everything on."""

    def __init__(self, real, reach):
        self._real, self._reach = real, reach

    def __getattr__(self, attribute):
        return getattr(self._real, attribute)

    def send_offsets_to_transaction(self, *arguments):
        self._reach("before-offsets")
        self._real.send_offsets_to_transaction(*arguments)

    def commit_transaction(self, *arguments):
        self._reach("before-commit")
        self._real.commit_transaction(*arguments)
        self._reach("after-commit")


def open_doomed_producer(settings, transactional_id=None):
    producer = open_producer(settings, transactional_id)
    begin, send, sent = producer.begin, producer.send, []

    def reach(place):
        global chances
        if place == step and any(record.topic == settings.alerts_topic for record in sent):
            chances += 1
            if chances == 2:
                os.kill(os.getpid(), signal.Signals[name])

    def noting_begin():
        reach("before-begin")
        sent.clear()
        begin()

    def noting_send(record):
        send(record)
        sent.append(record)
        tracks = [each for each in sent if each.key.startswith(b"symbol/")]
        if tracks == [record]:
            producer.flush()
            reach("mid-snapshot")

    producer.begin = noting_begin
    producer.send = noting_send
    producer._producer = Library(producer._producer, reach)
    return producer


libraries.open_producer = open_doomed_producer
main()
