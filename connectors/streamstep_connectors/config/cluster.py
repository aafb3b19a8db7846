"""How to reach Kafka, and what to use there."""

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
    brokers: str = "127.0.0.1:9092"
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    group: Name = "streamstep"
    instance: Name | None = None
    start: Literal["earliest", "latest"] = "earliest"

    ticks_topic: Name = "ticks"
    alerts_topic: Name = "alerts"
    state_topic: Name | None = None
    dead_letter_topic: Name | None = None
    placement_topic: Name | None = None
    join_topic: Name | None = None
    join_state_topic: Name | None = None
    create_topics: bool = True
    partitions: int = Field(default=6, ge=1)
    replication_factor: int | None = Field(default=None, ge=1)

    commit_interval: Seconds = 0.05
    snapshot_interval: Seconds = 30.0
    session_timeout: Seconds = 10.0
    transaction_timeout: Seconds = 30.0
    connect_timeout: Seconds = 10.0
    idle_after: Seconds = 10.0

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Mechanism = "PLAIN"
    username: str | None = None
    password: SecretStr | None = None
    token_url: SecretUrl | None = None
    token_scope: str | None = None
    token_file: FilePath | None = None
    token_ca_file: FilePath | None = None
    sasl_extensions: dict[str, str] = Field(default_factory=dict)
    aws_region: Annotated[str, Field(pattern=r"^[a-z0-9-]+$")] | None = None
    kerberos_service: str = "kafka"
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    key_password: SecretStr | None = None
    options: dict[str, Secret[bool | int | float | str]] = Field(default_factory=dict)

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
        if not self._tls and (self.ca_file or self.cert_file):
            raise ValueError("ca_file and cert_file need security_protocol SSL or SASL_SSL")
        self._check_topics()
        return self

    def _check_topics(self, *more: str) -> None:
        topics = [self.ticks_topic, self.alerts_topic, *more]
        topics += [self._state, self._dead_letters, self._placement]
        if shared := [name for name in topics if topics.count(name) > 1]:
            raise ValueError(f"the topics must have different names, but two are {shared[0]!r}")

    def _check_login(self) -> None:
        mechanism = self.sasl_mechanism if self._sasl else None
        if not self._sasl and self.sasl_mechanism in ("OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"):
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
    def _state(self) -> str:
        return self.state_topic or f"{self.group}-state"

    @property
    def _dead_letters(self) -> str:
        return self.dead_letter_topic or f"{self.group}-dead-letters"

    @property
    def _placement(self) -> str:
        return self.placement_topic or f"{self.group}-placement"

    @property
    def _join(self) -> str:
        return self.join_topic or f"{self.group}-join"

    @property
    def _join_state(self) -> str:
        return self.join_state_topic or f"{self.group}-join-state"

    @property
    def _sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def _tls(self) -> bool:
        return self.security_protocol.endswith("SSL")


class RegistrySettings(Section):
    """A Schema Registry, for Avro and Protobuf."""

    url: SecretUrl | None = None
    username: str | None = None
    password: SecretStr | None = None
    token: SecretStr | None = None
    ca_file: FilePath | None = None

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.token and self.username:
            raise ValueError("give a token, or a username and password, but not both")
        return self


class SparkSettings(Section):
    fail_on_data_loss: bool = True


class HttpSettings(Section):
    """Where metrics and probes are served. With no port, the first free one from 9464 is taken."""

    enabled: bool = True
    host: str = "127.0.0.1"
    port: int | None = Field(default=None, ge=0, le=65535)
