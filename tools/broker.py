"""A real one-node Apache Kafka on loopback, from Maven jars. Run this file to start one."""

import argparse
import contextlib
import fcntl
import hashlib
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Self

TOOLS = Path(__file__).resolve().parent
CACHE = TOOLS.parent / ".cache"
JAVA = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
CLUSTER_ID = "c3RyZWFtc3RlcC1sb2NhbA"
STARTING = 120  # seconds


def what_is_missing() -> str | None:
    version = ""
    if shutil.which("java"):
        version = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    major = re.search(r'version "(\d+)', version)
    if major and int(major[1]) >= 17 and shutil.which("mvn"):
        return None
    return "Kafka needs Java 17+ and Maven: apt install default-jre-headless maven"


def maven_jars(pom: Path) -> Path:
    """The folder of a pom's dependencies, which are fetched the first time."""
    folder = CACHE / f"jars-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    CACHE.mkdir(exist_ok=True)
    with (CACHE / "jars.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            subprocess.run(["mvn", "-B", "-q", "-f", pom, *goal], check=True, stdout=sys.stderr)
            partial.rename(folder)
    return folder


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


class Broker:
    """`listeners` maps further listeners, by their security protocol, to ports."""

    def __init__(
        self,
        port: int | None = None,
        listeners: dict[str, int] | None = None,
        properties: dict[str, object] | None = None,
    ) -> None:
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._java = [*JAVA, "-cp", f"{maven_jars(TOOLS / 'pom.xml')}/*"]
        self._folder = Path(tempfile.mkdtemp(prefix="streamstep-broker-"))
        self._config = self._folder / "server.properties"
        self._process: subprocess.Popen[bytes] | None = None
        controller = free_port()
        ports = {"PLAINTEXT": self.port, **(listeners or {})}
        advertised = ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "log.dirs": self._folder / "data",
            "listeners": f"{advertised},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": f"{advertised},CONTROLLER://127.0.0.1:{controller}",
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", *(f"{name}:{name}" for name in ports)]
            ),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.bootstrap.servers": f"127.0.0.1:{controller}",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 2,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 2,
            "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
            "share.coordinator.state.topic.replication.factor": 1,
            "share.coordinator.state.topic.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            **(properties or {}),
        }
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))

    def __enter__(self) -> Self:
        storage = ["kafka.tools.StorageTool", "format", "--standalone", "-t", CLUSTER_ID]
        try:
            subprocess.run(
                [*self._java, *storage, "-c", self._config], check=True, capture_output=True
            )
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)
        shutil.rmtree(self._folder)

    def start(self) -> None:
        from kafka import KafkaAdminClient
        from kafka.errors import KafkaError

        try:
            socket.create_server(("127.0.0.1", self.port)).close()
        except OSError:
            raise RuntimeError(f"{self.address} is in use") from None
        log = self._folder / "broker.log"
        with log.open("ab") as output:
            command = [*self._java, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        deadline = time.monotonic() + STARTING
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection(("127.0.0.1", self.port)).close()
                with contextlib.closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
                    admin.list_group_offsets({"probe": None})  # fails until groups are served
                return
            except (OSError, KafkaError):
                time.sleep(0.2)
        raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")

    def stop(self, how: int = signal.SIGTERM) -> None:
        """Its data stays, so that `start` resumes."""
        if self._process:
            self._process.send_signal(how)
            self._process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    if missing := what_is_missing():
        sys.exit(missing)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Broker(port) as broker:
            print(
                f"Kafka is on {broker.address}. Ctrl-C stops it and deletes its data.", flush=True
            )
            signal.pause()
    except RuntimeError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
