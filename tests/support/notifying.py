"""Running `detect --notify`, and reading what the targets got."""

import json
import threading

from prometheus_client import CollectorRegistry

from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify.delivery import DeliveryMetrics, Sender
from support.market import write_json_lines
from support.running import as_toml, streamstep

SECRET = "s3cr3t-path"


def notify(tmp_path, ticks, expect=0, timeout=10, flags=(), **targets):
    (tmp_path / "c.toml").write_text(as_toml({"notify": {"targets": targets, "timeout": timeout}}))
    file = write_json_lines(tmp_path / "t.jsonl", ticks)
    done = streamstep("detect", file, "-c", tmp_path / "c.toml", "--notify", *flags, expect=expect)
    assert SECRET not in done.stderr
    return done


def bodies(calls):
    return [json.loads(call.body) for call in calls]


class ListQueue:
    """It gives a sender each of some lists of alerts in turn, and then stops it."""

    MOST_REPEATED = 1

    def __init__(self, batches):
        self.batches, self.stop = list(batches), threading.Event()
        self.n_done, self.set_aside = 0, []

    def take(self, most):
        if not self.batches:
            self.stop.set()
        return self.batches.pop(0) if self.batches else []

    def acknowledge(self, count, set_aside, cooldowns):
        self.n_done, self.set_aside = self.n_done + count, self.set_aside + set_aside


def deliver(*batches, **target):
    queue, metrics = ListQueue(batches), DeliveryMetrics(CollectorRegistry())
    Sender("t", TargetSettings(**target), 5, queue.stop, metrics).run(queue)
    return queue
