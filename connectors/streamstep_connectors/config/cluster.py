"""The sections for Kafka, a Schema Registry, Spark, and the probes of a service."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, FilePath, Secret, SecretStr, field_validator, model_validator

from streamstep_connectors.config.section import Seconds, SecretUrl, Section

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]
Mechanism = Literal[
    "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"
]
FIXED_OPTIONS = {
    *("acks", "request.required.acks", "enable.idempotence", "transactional.id", "partitioner"),
    *("group.id", "group.instance.id", "group.protocol", "partition.assignment.strategy"),
    *("enable.auto.commit", "enable.auto.offset.store", "auto.offset.reset", "isolation.level"),
    *("allow.auto.create.topics", "enable.partition.eof", "delivery.report.only.error"),
}


class KafkaSettings(Section):
    """How to reach Kafka, and which topics to use there."""

    brokers: str = "127.0.0.1:9092"
    """One `host:port`, or several with commas between."""
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    """The value "confluent" is several times faster, and needs the extra of that name."""
    group: Name = "streamstep"
    """The workers' consumer group. It also begins the names of their own topics."""
    instance: Name | None = None
    """A name that no other running worker has; by default a random one. A worker that restarts
    under the same name ends its open transaction at once."""
    start: Literal["earliest", "latest"] = "earliest"
    """Where in the ticks a new group begins."""

    ticks_topic: Name = "ticks"
    """The topic to read."""
    alerts_topic: Name = "alerts"
    """The topic to write."""
    state_topic: Name | None = None
    """Where detectors are saved; by default `GROUP-state`."""
    dead_letter_topic: Name | None = None
    """Where unusable messages go; by default `GROUP-dead-letters`."""
    placement_topic: Name | None = None
    """Where workers list the symbols that they see; by default `GROUP-placement`."""
    join_topic: Name | None = None
    """Where ticks meet for spreads and silence; by default `GROUP-join`."""
    join_state_topic: Name | None = None
    """Where the state of spreads and silence is saved; by default `GROUP-join-state`."""
    create_topics: bool = True
    """Create the topics that are missing. With false, they are only checked."""
    partitions: int = Field(default=6, ge=1)
    """Of a ticks topic that `replay` creates, or an alerts topic that `notify` creates."""
    replication_factor: int | None = Field(default=None, ge=1)
    """Of each topic that is created; by default the broker's."""

    commit_interval: Seconds = 0.05
    """The time between transactions. Under a backlog it grows to a second."""
    snapshot_interval: Seconds = 30.0
    """The time between snapshots. A longer one writes less, and makes a restore replay more."""
    session_timeout: Seconds = 10.0
    """How long a worker may be silent before its partitions go to others."""
    transaction_timeout: Seconds = 30.0
    """How long a transaction may stay open before the broker aborts it."""
    connect_timeout: Seconds = 10.0
    """How long to wait before a wrong address or password is reported, or a transaction that makes
    no progress is given up. One request may take half of it."""
    idle_after: Seconds = 10.0
    """How long a partition must be without ticks to count as idle, and not just behind."""

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """Kafka's setting of the same name."""
    sasl_mechanism: Mechanism = "PLAIN"
    """How to log in, if the protocol has SASL."""
    username: str | None = None
    """For PLAIN and SCRAM; or the client's id, with `token_url`."""
    password: SecretStr | None = None
    """For PLAIN and SCRAM; or the client's secret, with `token_url`."""
    token_url: SecretUrl | None = None
    """For OAUTHBEARER: the server that grants tokens."""
    token_scope: str | None = None
    """The scope to ask `token_url` for."""
    token_file: FilePath | None = None
    """For OAUTHBEARER: a file that something else keeps fresh. It is read every 150 s."""
    token_ca_file: FilePath | None = None
    """The certificate of a private authority, for `token_url`."""
    sasl_extensions: dict[str, str] = Field(default_factory=dict)
    """A table of text to send with the token, as Confluent Cloud wants."""
    aws_region: Annotated[str, Field(pattern=r"^[a-z0-9-]+$")] | None = None
    """For AWS_MSK_IAM."""
    kerberos_service: str = "kafka"
    """For GSSAPI: the brokers' service name."""
    ca_file: FilePath | None = None
    """The certificate of a private authority, in PEM."""
    cert_file: FilePath | None = None
    """The client's certificate, in PEM."""
    key_file: FilePath | None = None
    """The client's key, in PEM, if it is not in `cert_file`."""
    key_password: SecretStr | None = None
    """The password of that key."""
    options: dict[str, Secret[bool | int | float | str]] = Field(default_factory=dict)
    """Options for the client library, which override streamstep's own choices."""

    @field_validator("options", mode="before")
    @classmethod
    def _flatten(cls, options: Any) -> Any:
        """TOML takes a name with dots for tables within tables."""
        if not isinstance(options, dict):
            return options
        flat: dict[str, Any] = {}
        for name, value in options.items():
            inner = cls._flatten(value) if isinstance(value, dict) else None
            flat |= {name: value} if inner is None else {f"{name}.{k}": v for k, v in inner.items()}
        if ours := [name for name in flat if name.replace("_", ".") in FIXED_OPTIONS]:
            raise ValueError(f"{ours[0]} cannot be set, since exactly-once rests on it")
        return flat

    @field_validator("brokers", mode="before")
    @classmethod
    def _check_brokers(cls, brokers: object) -> str:
        text = ",".join(map(str, brokers)) if isinstance(brokers, list) else str(brokers)
        addresses = [address.strip() for address in text.split(",")]
        if not all(re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", a) for a in addresses):
            raise ValueError("must be host:port, or several with commas between")
        return ",".join(addresses)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_login()
        if dotted := [name for name in self.options if "." in name and self.client != "confluent"]:
            raise ValueError(f'options: {dotted[0]} needs client = "confluent"')
        if not self.uses_tls and (self.ca_file or self.cert_file):
            raise ValueError("ca_file and cert_file need security_protocol SSL or SASL_SSL")
        self.check_topics()
        return self

    def check_topics(self, *more: str) -> None:
        topics = [self.ticks_topic, self.alerts_topic, *more]
        topics += [self.state_name, self.dead_letters_name, self.placement_name]
        if shared := [name for name in topics if topics.count(name) > 1]:
            raise ValueError(f"the topics must have different names, but two are {shared[0]!r}")

    def _check_login(self) -> None:
        mechanism = self.sasl_mechanism if self.uses_sasl else None
        if not self.uses_sasl and self.sasl_mechanism in ("OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"):
            raise ValueError(f"{self.sasl_mechanism} needs security_protocol SASL_SSL")
        if (mechanism == "OAUTHBEARER") != (bool(self.token_url) + bool(self.token_file)):
            raise ValueError(
                "OAUTHBEARER goes with either token_url or token_file, and they need OAUTHBEARER"
            )
        if (mechanism == "AWS_MSK_IAM") != bool(self.aws_region):
            raise ValueError("AWS_MSK_IAM goes with aws_region, and neither works alone")
        by_password = bool(self.token_url) or str(mechanism).startswith(("PLAIN", "SCRAM"))
        if not by_password == bool(self.username) == bool(self.password):
            raise ValueError(
                "username and password go with SASL_SSL or SASL_PLAINTEXT, by PLAIN, SCRAM or"
                " token_url; give both there, and neither elsewhere"
            )

    @property
    def state_name(self) -> str:
        return self.state_topic or f"{self.group}-state"

    @property
    def dead_letters_name(self) -> str:
        return self.dead_letter_topic or f"{self.group}-dead-letters"

    @property
    def placement_name(self) -> str:
        return self.placement_topic or f"{self.group}-placement"

    @property
    def join_name(self) -> str:
        return self.join_topic or f"{self.group}-join"

    @property
    def join_state_name(self) -> str:
        return self.join_state_topic or f"{self.group}-join-state"

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")


class RegistrySettings(Section):
    """A Schema Registry, for Avro and Protobuf."""

    url: SecretUrl | None = None
    """Its address."""
    username: str | None = None
    """For basic authentication."""
    password: SecretStr | None = None
    """For basic authentication."""
    token: SecretStr | None = None
    """A bearer token, in place of a username and password."""
    ca_file: FilePath | None = None
    """The certificate of a private authority."""
    subject: str | None = None
    """Says in which context a schema's id is meant. By default, the topic's name and "-value"."""

    def for_topic(self, topic: str) -> Self:
        return self.model_copy(update={"subject": self.subject or f"{topic}-value"})

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.token and self.username:
            raise ValueError("give a token, or a username and password, but not both")
        return self


class SparkSettings(Section):
    """The Spark job."""

    fail_on_data_loss: bool = True
    """Stop if ticks have expired before they were read. With false, go on without them."""


class HttpSettings(Section):
    """Where a worker and the notifier serve `/metrics`, `/healthz` and `/readyz`."""

    enabled: bool = True
    """Whether to serve them."""
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: int | None = Field(default=None, ge=0, le=65535)
    """By default, the first free one from 9464."""
