"""Trying all that a config connects to, without changing any of it."""

import contextlib
import threading
from collections.abc import Iterator
from functools import partial
from urllib.parse import urlsplit

from streamstep_connectors.config.description import uses_kafka
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.monitor.joint.stages import JointStages
from streamstep_connectors.notify import formats, mail, table
from streamstep_connectors.service import web
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import RetriableError, StreamstepError
from streamstep_connectors.watch.inbox import Inbox, MarksRequest
from streamstep_connectors.watch.sources.naming import source_of
from streamstep_connectors.watch.sources.source import Source

SOURCE_WAIT = 30.0  # seconds

Outcomes = Iterator[tuple[str, str]]  # each name, with its fault or else nothing


def sources_of(config: Config) -> list[Source]:
    def open_part(path: str, options: ReadOptions, limit: int | None) -> TickReader:
        return TickReader(path, options, limit=limit)

    return [source_of(name, config, ReadOptions(), open_part) for name in config.sources]


def try_connections(config: Config, sources: list[Source]) -> Outcomes:
    if uses_kafka(config):
        try:
            yield from _try_kafka(config)
        except (StreamstepError, RetriableError) as error:
            yield f"brokers {config.kafka.brokers}", str(error)
    trials = {f"source {each.status.name}": partial(_try_source, each) for each in sources}
    if config.registry.url:
        trials["the schema registry"] = partial(_try_registry, config)
    for name, target in config.notify.targets.items():
        trials[f"target {name}"] = partial(_try_target, target, config.notify.timeout)
    for name, trial in trials.items():
        try:
            yield name, trial()
        except (web.UnreachableError, StreamstepError) as error:
            yield name, str(error)


def _try_kafka(config: Config) -> Outcomes:
    from streamstep_connectors.kafka.clients.admin import Admin

    kafka = config.kafka
    own = [kafka.alerts_topic, kafka.state_name, kafka.dead_letters_name]
    own += [kafka.join_name, kafka.join_state_name] if JointStages(config) else []
    with contextlib.closing(Admin(kafka)) as admin:
        yield f"brokers {kafka.brokers}", ""
        for topic in kafka.ticks_topic, *own:
            if count := admin.partitions(topic):
                yield f"topic {topic}, with {count} partitions", ""
            elif topic in own and kafka.create_topics:
                yield f"topic {topic}, which will be made", ""
            else:
                yield f"topic {topic}", "it does not exist"


def _try_registry(config: Config) -> str:
    from streamstep_connectors.feeds.registry import Registry

    status = Registry(config.registry, "schemas", str).ask("/subjects", {"limit": "1"}).status
    return f"it answers {status}" * (status != 200)


def _try_source(source: Source) -> str:
    """It runs until it is up or down, and its ticks go nowhere."""
    inbox, stop, deadline = Inbox(), threading.Event(), Deadline(SOURCE_WAIT)
    threading.Thread(target=source.run, args=[inbox, stop], daemon=True).start()
    while source.status.state == "starting" and not deadline.has_passed:
        for item in inbox.take(0.05):
            if isinstance(item, MarksRequest):
                item.answer({})
    stop.set()
    return source.status.last_error or "it has sent nothing" * (source.status.state == "starting")


def _try_target(target: TargetSettings, timeout: float) -> str:
    """The fault, or "". For HTTP, only the server is tried: testing the key sends a message."""
    if target.kind == "table":
        table.reach(target, timeout)
        return ""
    if target.kind == "email":
        return "".join({f"SMTP code {code}" for code in mail.send(target, None, timeout).values()})
    url = target.url.get_secret_value() if target.url else formats.ADDRESSES[target.kind]
    root = urlsplit(url)._replace(path="/", query="", fragment="").geturl()
    web.request(root, None, {}, timeout, target.ca_file)
    return ""
