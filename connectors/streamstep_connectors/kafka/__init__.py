"""Ticks from Kafka in, alerts out, exactly once. `worker.py` gives the order of the steps."""
