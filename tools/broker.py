"""A real Apache Kafka on loopback, from Maven jars. Run this file to start one node."""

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
from collections.abc import Iterator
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


def maven_jars(pom: Path, *flags: str) -> Path:
    """The folder of a pom's dependencies, which are fetched the first time."""
    described = pom.read_bytes() + "".join(flags).encode()
    folder = CACHE / f"jars-{hashlib.sha256(described).hexdigest()[:12]}"
    CACHE.mkdir(exist_ok=True)
    with (CACHE / "jars.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            partial = folder.with_suffix(".partial")
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}", *flags]
            subprocess.run(["mvn", "-B", "-q", "-f", pom, *goal], check=True, stdout=sys.stderr)
            partial.rename(folder)
    return folder


def kafka_jars(version: str | None = None) -> Path:
    return maven_jars(TOOLS / "pom.xml", *[f"-Dkafka.version={version}"] * bool(version))


def compile_java(source: Path, folder: Path) -> Path:
    """For a plug-in of the broker. The compiler is a module that Debian's runtime has too."""
    javac = ["java", "-m", "jdk.compiler/com.sun.tools.javac.Main", "-proc:none"]
    jars = ":".join(map(str, kafka_jars().glob("kafka-clients-*.jar")))
    subprocess.run([*javac, "-cp", jars, "-d", folder, source], check=True)
    return folder


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


class Broker:
    """`listeners` maps further listeners, by their security protocol, to ports.

    `controllers` are the ports of a whole cluster's controllers, of which this is number `node`.
    """

    def __init__(
        self,
        port: int | None = None,
        listeners: dict[str, int] | None = None,
        properties: dict[str, object] | None = None,
        *,
        version: str | None = None,
        classes: Path | None = None,
        node: int = 1,
        controllers: list[int] | None = None,
    ) -> None:
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._java = [*JAVA, "-cp", f"{kafka_jars(version)}/*" + f":{classes}" * bool(classes)]
        self._folder = Path(tempfile.mkdtemp(prefix="streamstep-broker-"))
        self._config = self._folder / "server.properties"
        self._log = self._folder / "broker.log"
        self._process: subprocess.Popen[bytes] | None = None
        if controllers:  # three compete for the cores, so spare them the slower compiler
            self._java.append("-XX:TieredStopAtLevel=1")
        controllers = controllers or [free_port()]
        controller, copies = controllers[node - 1], len(controllers)
        voters = (f"{n}@127.0.0.1:{each}" for n, each in enumerate(controllers, 1))
        ports = {"PLAINTEXT": self.port, **(listeners or {})}
        advertised = ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": node,
            "log.dirs": self._folder / "data",
            "listeners": f"{advertised},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": advertised,
            "listener.security.protocol.map": ",".join(
                ["CONTROLLER:PLAINTEXT", *(f"{name}:{name}" for name in ports)]
            ),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": ",".join(voters),
            "auto.create.topics.enable": "false",
            "default.replication.factor": copies,
            "min.insync.replicas": copies // 2 + 1,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": 2,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": copies // 2 + 1,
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
        try:
            self.format()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)
        shutil.rmtree(self._folder)

    def format(self) -> None:
        storage = ["kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", self._config]
        subprocess.run([*self._java, *storage], check=True, capture_output=True)

    def start(self) -> None:
        self.launch()
        self.await_ready()

    def launch(self) -> None:
        try:
            socket.create_server(("127.0.0.1", self.port)).close()
        except OSError:
            raise RuntimeError(f"{self.address} is in use") from None
        with self._log.open("ab") as output:
            command = [*self._java, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)

    def await_ready(self) -> None:
        from kafka import KafkaAdminClient
        from kafka.errors import KafkaError

        deadline = time.monotonic() + STARTING
        while self._process and self._process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection(("127.0.0.1", self.port)).close()
                with contextlib.closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
                    admin.list_group_offsets({"probe": None})  # fails until groups are served
                return
            except (OSError, KafkaError):
                time.sleep(0.2)
        raise RuntimeError(f"Kafka did not start:\n{self._log.read_text()[-3000:]}")

    def send_signal(self, how: int) -> None:
        if self._process:
            self._process.send_signal(how)

    def stop(self, how: int = signal.SIGTERM) -> None:
        """Its data stays, so that `start` resumes."""
        if self._process:
            self._process.send_signal(how)
            self._process.wait()


@contextlib.contextmanager
def three_nodes(version: str | None = None, **properties: object) -> Iterator[list[Broker]]:
    controllers = [free_port() for _ in range(3)]
    with contextlib.ExitStack() as stack:
        nodes = [
            Broker(properties=properties, version=version, node=node, controllers=controllers)
            for node in (1, 2, 3)
        ]
        for node in nodes:
            stack.push(node)
            node.format()
            node.launch()
        for node in nodes:
            node.await_ready()
        yield nodes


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
