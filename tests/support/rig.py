"""Fresh topics on the test broker, and real streamstep processes working on them."""

import contextlib
import json
import re
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
import uuid
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.protocol.consumer import OffsetSpec
from prometheus_client.parser import text_string_to_metric_families

from support.market import by_symbol
from support.running import STREAMSTEP, as_toml, until

PASSWORD = "correct-horse-battery"


class Service(subprocess.Popen):
    def __init__(self, command, log_file, **options):
        self._log_file = log_file
        with log_file.open("wb") as log:
            super().__init__(command, stdout=log, stderr=log, **options)

    @property
    def log(self):
        return self._log_file.read_text()

    def says(self, pattern):
        return until(lambda: re.search(pattern, self.log), what=lambda: self.log)

    def get(self, path):
        address = self.says(r"readyz on ([\d.:]+)")[1]
        try:
            with urllib.request.urlopen(f"http://{address}{path}") as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, ""

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [
            s for family in families for s in family.samples if s.name == f"streamstep_{name}"
        ]
        assert samples, f"there is no metric {name}"
        return sum(s.value for s in samples if labels.items() <= s.labels.items())

    def stop(self):
        self.terminate()
        assert self.wait(60) == 0, self.log


class Rig(contextlib.ExitStack):
    def __init__(self, address, folder):
        super().__init__()
        self.address, self.folder, self.services = address, folder, []
        self.group = f"g{uuid.uuid4().hex[:8]}"
        self.ticks, self.alerts = f"{self.group}-ticks", f"{self.group}-alerts"
        self.state, self.dead = f"{self.group}-state", f"{self.group}-dead-letters"
        self.placement, self.join = f"{self.group}-placement", f"{self.group}-join"
        kafka = {"brokers": address, "group": self.group, "partitions": 3}
        kafka |= {"ticks_topic": self.ticks, "alerts_topic": self.alerts}
        kafka |= {"session_timeout": 3, "transaction_timeout": 5, "snapshot_interval": 1}
        self.settings = {"kafka": kafka, "http": {"port": 0}}
        self.connect()
        self.create(self.ticks, 3)

    def connect(self):
        self.admin = KafkaAdminClient(bootstrap_servers=self.address.split(","))
        self.callback(self.admin.close)

    def create(self, topic, partitions, **configs):
        wanted = {topic: {"num_partitions": partitions, "configs": configs}}
        self.admin.create_topics(wanted, wait_for_metadata=True)

    def config(self):
        path = self.folder / f"{uuid.uuid4().hex[:8]}.toml"
        path.write_text(as_toml(self.settings))
        return path

    def start(self, *arguments, mishap=None):
        """A worker by default. See mishaps.py for what `mishap` can be."""
        program = (
            [sys.executable, Path(__file__).with_name("mishaps.py"), mishap]
            if mishap
            else [STREAMSTEP]
        )
        return self.launch([*program, *(arguments or ["run"]), "-c", self.config()])

    def launch(self, command):
        service = Service(command, self.folder / f"{len(self.services)}.log")
        self.services.append(service)
        self.callback(service.wait)
        self.callback(service.send_signal, signal.SIGKILL)
        return service

    def send(self, messages, topic=None, pause=0.0, **options):
        """Each message is a tick, keyed by its symbol, or a key and a value."""
        producer = KafkaProducer(
            bootstrap_servers=self.address.split(","),
            max_request_size=2**22,
            reconnect_backoff_max_ms=500,
        )
        sent = []
        for count, message in enumerate(messages):
            if isinstance(message, dict):
                message = message["symbol"].encode(), json.dumps(message).encode()
            sent.append(producer.send(topic or self.ticks, message[1], message[0], **options))
            if pause and count % 20 == 0:
                time.sleep(pause * 20)
        producer.close()
        assert all(future.succeeded() for future in sent)

    @contextlib.contextmanager
    def under_load(self, ticks):
        """Trickle ticks in while the block runs, and send what is left when it ends."""
        ended = threading.Event()

        def trickle():
            for count, tick in enumerate(ticks):
                if count % 20 == 0:
                    ended.wait(0.02)
                yield tick

        sender = threading.Thread(target=self.send, args=[trickle()])
        sender.start()
        try:
            yield
            assert sender.is_alive(), "the ticks ran out too soon"
        finally:
            ended.set()
            sender.join()

    def ends(self, topic):
        count = len(self.admin.describe_topics([topic])[0]["partitions"])
        asked = {TopicPartition(topic, p): OffsetSpec.LATEST for p in range(count)}
        return {
            place: found.offset for place, found in self.admin.list_partition_offsets(asked).items()
        }

    def committed(self, group=None):
        group = group or self.group
        found = self.admin.list_group_offsets({group: None})[group]
        return {place: commit.offset for place, commit in found.items() if commit.offset > 0}

    def catch_up(self):
        ends = {place: end for place, end in self.ends(self.ticks).items() if end}
        until(lambda: self.committed() == ends, what=lambda: [s.log for s in self.services])
        if "spreads" in self.settings or "silent_after" in self.settings.get("monitor", {}):
            end = self.read(self.join)[-1].offset + 1
            until(
                lambda: sum(self.committed(self.join).values()) >= end,
                what=lambda: [s.log for s in self.services],
            )

    def read(self, topic, isolation="read_committed"):
        ends = self.ends(topic)
        consumer = KafkaConsumer(
            bootstrap_servers=self.address.split(","),
            isolation_level=isolation,
            fetch_max_wait_ms=20,
        )
        consumer.assign(list(ends))
        consumer.seek_to_beginning()
        records = []

        def finished():
            for fetched in consumer.poll(50, max_records=100_000).values():
                records.extend(fetched)
            return all(consumer.position(place) >= end for place, end in ends.items())

        with contextlib.closing(consumer):
            until(finished)
        return records

    def final_alerts(self):
        self.catch_up()
        return by_symbol(json.loads(record.value) for record in self.read(self.alerts))
