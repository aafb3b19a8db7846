"""How to reach Kafka, and what to use there."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator

from streamstep_connectors.config.section import Seconds, SecretUrl, Section

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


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
    create_topics: bool = True
    partitions: int = Field(default=6, ge=1)
    replication_factor: int | None = Field(default=None, ge=1)

    commit_interval: Seconds = 0.05
    snapshot_interval: Seconds = 30.0
    session_timeout: Seconds = 10.0
    transaction_timeout: Seconds = 30.0
    connect_timeout: Seconds = 10.0

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    username: str | None = None
    password: SecretStr | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    key_password: SecretStr | None = None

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
        if not self._sasl == bool(self.username) == bool(self.password):
            raise ValueError(
                "username and password go with SASL_SSL or SASL_PLAINTEXT, and only so"
            )
        if not self._tls and (self.ca_file or self.cert_file):
            raise ValueError("ca_file and cert_file need security_protocol SSL or SASL_SSL")
        topics = [self.ticks_topic, self.alerts_topic]
        topics += [self._state, self._dead_letters, self._placement]
        if shared := [name for name in topics if topics.count(name) > 1]:
            raise ValueError(f"the topics must have different names, but two are {shared[0]!r}")
        return self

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
    def _sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def _tls(self) -> bool:
        return self.security_protocol.endswith("SSL")


class RegistrySettings(Section):
    """A Schema Registry, for Avro."""

    url: SecretUrl | None = None
    username: str | None = None
    password: SecretStr | None = None


class HttpSettings(Section):
    """Where metrics and probes are served. With no port, the first free one from 9464 is taken."""

    enabled: bool = True
    host: str = "127.0.0.1"
    port: int | None = Field(default=None, ge=0, le=65535)
