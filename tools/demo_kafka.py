"""Start a broker, replay the demo's prices, run a worker, show its alerts, and clean up."""

import os
import subprocess
import sys
import time
from pathlib import Path

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from broker import TOOLS, Broker, what_is_missing
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.alert import Alert

STREAMSTEP = Path(sys.executable).with_name("streamstep")
CONFIG = TOOLS.parent / "configs" / "daily.toml"


def read_ends(consumer: KafkaConsumer, topic: str) -> dict[TopicPartition, int]:
    places = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
    return {place: end for place, end in consumer.end_offsets(places).items() if end}


def main() -> None:
    if missing := what_is_missing():
        sys.exit(missing)
    print("Starting Kafka; the first time, its jars are fetched.", flush=True)
    with Broker() as broker:
        environment = os.environ | {"STREAMSTEP_KAFKA__BROKERS": broker.address}
        subprocess.run([STREAMSTEP, "replay", "demo", "-c", CONFIG], env=environment, check=True)
        admin = KafkaAdminClient(bootstrap_servers=broker.address)
        reader = KafkaConsumer(
            bootstrap_servers=broker.address, isolation_level="read_committed", group_id="viewer"
        )
        total = sum(read_ends(reader, "ticks").values())
        with subprocess.Popen([STREAMSTEP, "run", "-c", CONFIG], env=environment) as worker:
            try:
                commits = {}
                while sum(max(commit.offset, 0) for commit in commits.values()) < total:
                    if worker.poll() is not None:
                        sys.exit("the worker failed")
                    time.sleep(0.2)
                    commits = admin.list_group_offsets({"streamstep": None})["streamstep"]
            finally:
                worker.terminate()

        print("\nAlerts, as a read_committed consumer sees them:")
        ends = read_ends(reader, "alerts")
        reader.assign(list(ends))
        reader.seek_to_beginning()
        while any(reader.position(place) < end for place, end in ends.items()):
            for records in reader.poll(500).values():
                for record in records:
                    print(" ", phrases.sentence(Alert.model_validate_json(record.value)))
        reader.close(autocommit=False)
        admin.close()


if __name__ == "__main__":
    main()
