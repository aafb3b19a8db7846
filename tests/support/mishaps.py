"""Runs streamstep, but signals itself at a chosen step: `mishaps.py SIGNAL:STEP ARGUMENTS...`.

It strikes once, in the second transaction that reaches the step with alerts in it. The step
"restoring" is just after the first partition's state has been read. In place of a signal, "hang"
blocks the call for ever. With "join-" before the step, it is the second stage that is struck.
"""

import signal
import sys
import threading

from streamstep_connectors.cli import main
from streamstep_connectors.kafka.clients import libraries
from streamstep_connectors.kafka.workers.restore import Restorer

name, step = sys.argv.pop(1).split(":")
open_producer = libraries.open_producer
read_state = Restorer._saved
chances, once = 0, threading.Lock()
in_join, step = step.startswith("join-"), step.removeprefix("join-")


def strike():
    print("striking", flush=True)
    if name == "hang":
        threading.Event().wait()
    signal.raise_signal(signal.Signals[name])  # in this thread, which might otherwise run on


def read_state_and_strike(*arguments):
    saved = read_state(*arguments)
    if not arguments[0]._kind.IS_JOIN and once.acquire(blocking=False):
        strike()
    return saved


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
    if settings.group.endswith("-join") != in_join:
        return producer
    begin, send, sent = producer.begin, producer.send, []

    def reach(place):
        global chances
        if place == step and any(record.topic == settings.alerts_topic for record in sent):
            chances += 1
            if chances == 2:
                strike()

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
if step == "restoring":
    Restorer._saved = read_state_and_strike
main()
