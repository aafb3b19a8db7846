"""Sending again the alerts that the notifier has set aside among the dead letters."""

import contextlib

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka.alerts.alert_queue import group_of, send_letters, with_target
from streamstep_connectors.kafka.clients import libraries
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.client import Commit
from streamstep_connectors.kafka.clients.ranges import read_range
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.queue import SetAside
from streamstep_connectors.notify.resending import Resender


def resend_dead_letters(kafka: KafkaSettings, resender: Resender) -> None:
    """A separate consumer group tracks progress. Alerts that fail again are appended anew."""
    topic, group = kafka.dead_letters_name, group_of(kafka, "RESEND")  # no target has capitals
    with contextlib.closing(Admin(kafka)) as admin:
        numbers = list(range(admin.partitions(topic)))
        starts, ends = admin.starts(topic, numbers), admin.ends(topic, numbers)
    for number in numbers:
        with contextlib.closing(libraries.open_consumer(kafka, group)) as reader:
            reader.assign(topic, {number: starts[number]})
            done, fields = reader.committed(number), reader.fields
            offsets = range(max(starts[number], done.offset if done else 0), ends[number])
            for record in (
                r for some in read_range(reader, kafka, topic, number, offsets) for r in some
            ):
                headers, value = dict(fields.headers(record) or ()), fields.value(record) or b""
                if "target" not in headers:
                    continue
                target, left_out = headers.pop("target").decode(), headers.pop("left_out") or b""
                entry = SetAside(
                    Alert.model_validate_json(value), "", tuple(left_out.decode().split())
                )
                if left := resender.send(target, entry):
                    letter = Outgoing(topic, fields.key(record), value, headers=[*headers.items()])
                    send_letters(kafka, [with_target(letter, target, left)])
                reader.commit({number: Commit(fields.offset(record) + 1, "")})
            if offsets:
                reader.commit({number: Commit(offsets.stop, "")})
