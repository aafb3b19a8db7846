"""The commands that talk to Kafka: `run`, `replay` and `notify`."""

from typing import Annotated

from typer import Option

from streamstep_connectors.cli.flags import ConfigFile, File, with_reading
from streamstep_connectors.cli.terminal import stop_event, with_progress
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.logs import start_logging

LogJson = Annotated[bool, Option("--log-json", help="Log one JSON object a line.")]


def run(config: ConfigFile = None, log_json: LogJson = False) -> None:
    """Consume ticks from Kafka and produce alerts, exactly once."""
    start_logging(service=True, as_json=log_json)
    stop = stop_event()
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.kafka.workers.worker import run_worker

    run_worker(load_config(config), stop)


@with_reading
def replay(
    file: File,
    reading: ReadOptions,
    config: ConfigFile = None,
    rate: Annotated[float | None, Option(help="Ticks a second. By default, flat out.")] = None,
    speed: Annotated[
        float | None, Option(help="Keep the ticks' own pace, this many times faster.")
    ] = None,
) -> None:
    """Publish a file's ticks to Kafka. The file name demo stands for the demo's Brent prices."""
    from streamstep_connectors.cli import brent
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.files.reader import TickReader
    from streamstep_connectors.kafka.replay import publish

    paces = [pace for pace in (rate, speed) if pace is not None]
    if len(paces) > 1 or not all(pace > 0 for pace in paces):
        raise StreamstepError("give --rate or --speed, not both, and above 0")
    reader = TickReader(brent.PATH, brent.READING) if file == "demo" else TickReader(file, reading)
    publish(with_progress(reader), load_config(config).kafka, rate=rate, speed=speed)


def notify(
    config: ConfigFile = None,
    log_json: LogJson = False,
    test: Annotated[
        bool, Option("--test", help="Send each target a trial alert, with no Kafka, and stop.")
    ] = False,
) -> None:
    """Deliver the alerts in Kafka to chat, e-mail, webhooks, Alertmanager and PagerDuty."""
    if test:
        _test_targets(config)
        return
    start_logging(service=True, as_json=log_json)
    stop = stop_event()
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.kafka.alerts.notifier import run_notifier

    run_notifier(load_config(config), stop)


def _test_targets(config: ConfigFile) -> None:
    from streamstep_connectors.config.file import load_config
    from streamstep_connectors.notify.trial import try_targets

    settings = load_config(config).notify
    settings.require_targets()
    failed = []
    for name, answer in try_targets(settings):
        is_taken = answer.verdict == "delivered"
        print(f"{name}: {'delivered' if is_taken else 'failed'}, {answer.words}", flush=True)
        failed += [name] * (not is_taken)
    if failed:
        raise StreamstepError(f"the trial alert did not reach {', '.join(failed)}")
