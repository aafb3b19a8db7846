"""A worker's metrics for Prometheus. No label holds a symbol, or anything else unbounded."""

import copy
import itertools
from typing import Self

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from streamstep_connectors.config.rules import MonitorSettings
from streamstep_connectors.kafka.workers.partition import Outcome
from streamstep_connectors.messages.statuses import (
    FOLLOW_UP_STATUSES,
    WARNING_STATUSES,
    is_follow_up,
    is_warning,
)

COUNTS = {
    "ticks": ("ticks", "Ticks given to detectors."),
    "spikes": ("spikes", "Outliers that came back, and raised no alert."),
    "late": ("late_ticks", "Ticks older than their symbol's newest."),
    "missing": ("missing_ticks", "Ticks whose price was null or not finite."),
    "skipped": ("skipped_messages", "Heartbeats, tombstones and filtered messages."),
}

INCIDENTS = [
    *("setback", "split_symbol", "ticks_expired", "offsets_reset", "state_lost"),
    *("state_deleted", "unclean_upgrade"),
]


class WorkerMetrics:
    """Counts go up only once their transaction has committed."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, about: str, *labels: str) -> Counter:
            return Counter(f"streamstep_{name}", about, labels, registry=registry)

        def gauge(name: str, about: str) -> Gauge:
            return Gauge(f"streamstep_{name}", about, registry=registry)

        def histogram(name: str, about: str, *buckets: float) -> Histogram:
            return Histogram(
                f"streamstep_{name}_seconds", about, buckets=buckets, registry=registry
            )

        self.counts = {key: counter(*described) for key, described in COUNTS.items()}
        self.alerts = counter("alerts", "Alerts of new episodes.", "kind", "direction")
        self.warnings = counter("early_warnings", "Early warnings, and withdrawals.", "status")
        self.follow_ups = counter("follow_ups", "Follow-ups of open episodes.", "status")
        self.dead_letters = counter("dead_letters", "Messages sent to the dead-letter topic.")
        about = f"Events that were also logged as warnings. The kinds are {', '.join(INCIDENTS)}."
        about += " A setback is a failure after which the worker tries again."
        self.incidents = counter("incidents", about, "kind")
        self.lag = gauge("lag_records", "Records in this worker's partitions not yet processed.")
        self.join_lag = gauge("join_lag_records", "Records of the join topic not yet processed.")
        self.symbols = gauge("symbols", "Symbols followed.")
        self.partitions = gauge("partitions", "Partitions held; 0 while it cannot work on them.")
        self.latency = histogram(
            "latency",
            "The time from the stamp of a transaction's oldest record to its commit.",
            *(0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600),
        )
        self.restore = histogram(
            "restore", "The time that a partition took to restore.", 0.1, 0.5, 1, 5, 15, 60, 300
        )
        for labels in itertools.product(("jump", "slide"), ("up", "down")):
            self.alerts.labels(*labels)
        for status in WARNING_STATUSES:
            self.warnings.labels(status)
        for status in FOLLOW_UP_STATUSES:
            self.follow_ups.labels(status)
        for kind in INCIDENTS:
            self.incidents.labels(kind)

    def expect(self, settings: MonitorSettings) -> None:
        """Create the optional counters at 0, so that Prometheus sees their first increase."""
        for direction in ("up", "down") * settings.volatility:
            self.alerts.labels("volatility", direction)
        if settings.silent_after:
            self.alerts.labels("silence", "down")

    def of_the_join(self) -> Self:
        """Metrics for the join worker: shared counters, its own lag, and the rest not exported."""
        shared, unseen = copy.copy(self), WorkerMetrics(CollectorRegistry())
        for name in ("symbols", "partitions", "latency", "restore"):
            setattr(shared, name, getattr(unseen, name))
        shared.lag = self.join_lag
        return shared

    def count(self, outcome: Outcome) -> None:
        for name, count in outcome.counts.items():
            self.counts[name].inc(count)
        for alert in outcome.alerts:
            if is_warning(alert):
                self.warnings.labels(alert.status).inc()
            elif is_follow_up(alert):
                self.follow_ups.labels(alert.status).inc()
            else:
                self.alerts.labels(alert.kind, alert.direction).inc()
        self.dead_letters.inc(len(outcome.faults))
