"""The transport for Kafka: its `clients`, the `workers`, and the delivery of their `alerts`."""
