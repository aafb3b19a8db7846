"""The Prometheus metrics, from the objects that serve them."""

from prometheus_client import CollectorRegistry
from prometheus_client.metrics import MetricWrapperBase

from reference.markdown import table
from streamstep_connectors.kafka.workers.metrics import WorkerMetrics
from streamstep_connectors.notify.delivery import DeliveryMetrics
from streamstep_connectors.watch.metrics import WatchMetrics

INTRODUCTION = """\
Each service serves these at `/metrics`, beside Prometheus' usual metrics of a process. No label
holds a symbol. [Operating workers](../guides/operate.md) has the rules that are built on them."""
SERVICES = [
    ("A worker", "A count goes up only once its transaction has committed.", WorkerMetrics),
    ("Deliveries", "`streamstep notify` and `streamstep watch` both have these.", DeliveryMetrics),
    ("watch", "It serves them on the page's port.", WatchMetrics),
]


class Recorder(CollectorRegistry):
    def __init__(self):
        super().__init__()
        self.metrics: list[MetricWrapperBase] = []

    def register(self, collector):
        self.metrics.append(collector)


def page():
    yield from ("# Metrics", INTRODUCTION)
    for title, about, make in SERVICES:
        make(recorder := Recorder())
        yield from (f"## {title}", about)
        yield table(["Metric", "Type", "Labels", "Meaning"], map(row, recorder.metrics))


def row(metric):
    (family,) = metric.describe()
    name = family.name + ("_total" if family.type == "counter" else "")
    labels = ", ".join(f"`{label}`" for label in metric._labelnames)
    return [f"`{name}`", family.type, labels, family.documentation]
