"""Kafka to Kafka on Spark: `python -m streamstep_connectors.spark.job -c CONFIG --checkpoint DIR`.

Spark's Kafka sink delivers at least once; an alert that comes twice has the same id.
"""

import argparse
import contextlib
import sys
from pathlib import Path

from streamstep_connectors.config.file import Config, load_config
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.service.errors import RetriableError, StreamstepError
from streamstep_connectors.spark.query import run_query


def run(config: Config, checkpoint: str, once: bool) -> None:
    kafka = config.kafka
    with contextlib.closing(Admin(kafka)) as admin:
        admin.ensure(kafka.alerts_topic, admin.require(kafka.ticks_topic))
        dead_letters = DeadLetters(kafka.dead_letters_name, admin.ensure_dead_letters())
    run_query(config, dead_letters, checkpoint, once)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-c", "--config", type=Path, help="a TOML file of settings")
    parser.add_argument("--checkpoint", required=True, help="where offsets and detectors are kept")
    parser.add_argument(
        "--once", action="store_true", help="stop after the ticks that are there now"
    )
    arguments = parser.parse_args()
    try:
        run(load_config(arguments.config), arguments.checkpoint, arguments.once)
    except (StreamstepError, RetriableError) as error:
        sys.exit(f"streamstep: error: {error}")


if __name__ == "__main__":
    main()
