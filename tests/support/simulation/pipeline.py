"""A schedule of the whole pipeline: workers, the join stage and the notifier all suffer."""

import contextlib
import functools
import json
from datetime import UTC, datetime, timedelta
from unittest import mock

from prometheus_client import CollectorRegistry

from streamstep_connectors import Monitor, Tick
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.kafka.alerts.alert_queue import AlertQueue
from streamstep_connectors.kafka.clients.starting import when_possible
from streamstep_connectors.kafka.workers import worker
from streamstep_connectors.kafka.workers.join import JoinPartition, join_config
from streamstep_connectors.kafka.workers.metrics import WorkerMetrics
from streamstep_connectors.notify import delivery
from streamstep_connectors.notify.answers import Answer
from streamstep_connectors.service.errors import StoppedError
from streamstep_connectors.service.probes import Health
from support.simulation import clients
from support.simulation.cluster import LONGEST_TURN, PARTITIONS
from support.simulation.world import CONFIG, World, by_symbol, ticks_and_alerts

SPREADS = {"s": {"legs": {"S0": 1, "S1": -1}}}
PIPELINE = Config(**CONFIG.model_dump(exclude_unset=True), spreads=SPREADS, notify={"gather": 0.3})
HOOK = TargetSettings(kind="webhook", url="http://127.0.0.1", secret="k")


@functools.cache
def timed_ticks_and_alerts():
    start = datetime(2024, 1, 2, tzinfo=UTC)
    ticks = [
        Tick(**json.loads(value) | {"time": start + timedelta(seconds=k // PARTITIONS)})
        for k, (_, value) in enumerate(ticks_and_alerts()[0])
    ]
    alerts = [alert.model_dump_json() for alert in Monitor(PIPELINE.rules).process(ticks)]
    assert any('"symbol":"s"' in alert for alert in alerts)
    return [(tick.symbol, tick.model_dump_json().encode()) for tick in ticks], by_symbol(alerts)


class Pipeline(World):
    """The target fails now and then, and refuses one alert in sixteen for good."""

    config, stream = PIPELINE, staticmethod(timed_ticks_and_alerts)

    def run(self):
        self.delivered, self._roles = [], {}
        no_thread = mock.patch.object(worker, "_joining", return_value=contextlib.nullcontext())
        with no_thread, mock.patch.object(delivery, "attempt", self._answer):
            return super().run() or self._fault_of_delivery()

    def _answer(self, target, message, timeout):
        (alert,) = message.alerts
        if alert.id.startswith("0"):
            return Answer("never", "status 400")
        try:
            self.call(lambda: self.delivered.append(alert.model_dump_json()))
        except self.retriable:
            return Answer("again", "no answer")
        return Answer("delivered", "status 200")

    def _set_aside(self):
        logs = (
            self.cluster.logs[self.config.kafka.dead_letters_name, p] for p in range(PARTITIONS)
        )
        return {record.value.decode() for log in logs for record in log}

    def _fault_of_delivery(self):
        expected, refused = self.stream()[1], self._set_aside()
        if refused != {alert for alert in expected if json.loads(alert)["id"].startswith("0")}:
            return "the alerts that were set aside are not those that were refused"
        if by_symbol(dict.fromkeys(self.delivered)) != [a for a in expected if a not in refused]:
            return "alerts were not delivered, or not in order"
        if len(self.delivered) - len(expected) > AlertQueue.MOST_REPEATED * self.n_faults:
            return "more alerts were repeated than the faults explain"
        return None

    def _restart(self):
        roles = [self._work] * self.n_workers + [self._join, self._notify] * min(self.n_workers, 2)
        for place, role in enumerate(roles):
            if self._roles.get(place) not in self.clock.living():
                self.clock.start(role)
                self._roles[place] = self.clock.processes[-1]

    def _is_done(self, n_ticks):
        n_ended = len(set(self.delivered)) + len(self._set_aside())
        return super()._is_done(n_ticks) and n_ended >= len(self.stream()[1])

    def _join(self, process):
        stop, health = self._stop_of(process), Health(LONGEST_TURN)
        parts = (
            join_config(self.config),
            clients.Admin(self),
            health,
            WorkerMetrics(health.registry),
        )
        with contextlib.suppress(StoppedError):
            made = when_possible(lambda: worker._Worker(*parts, stop, JoinPartition), health, stop)
            with contextlib.closing(made):
                made.run()

    def _notify(self, process):
        stop, metrics = self._stop_of(process), delivery.DeliveryMetrics(CollectorRegistry())
        sender = delivery.Sender("hook", HOOK, 1, stop, metrics)
        letters = DeadLetters(self.config.kafka.dead_letters_name, 2**20)
        AlertQueue(self.config, sender, clients.Admin(self), letters, stop).run()
