"""The metrics of `watch`, besides those of its deliveries."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from streamstep_connectors.watch.status import SourceStatus


class WatchMetrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.ticks = Counter("streamstep_ticks", "Ticks given to detectors.", registry=registry)
        about, labels = "Alerts of new episodes.", ["kind", "direction"]
        self.alerts = Counter("streamstep_alerts", about, labels, registry=registry)
        self.symbols = Gauge("streamstep_symbols", "Symbols followed.", registry=registry)
        about = "1 unless a source is down or starting."
        self._source_up = Gauge("streamstep_source_up", about, ["source"], registry=registry)

    def clear_sources(self) -> None:
        self._source_up.clear()

    def add_source(self, status: SourceStatus) -> None:
        self._source_up.labels(status.name).set_function(lambda: status.state in ("up", "ended"))
