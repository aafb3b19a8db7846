"""Alerts from a Spark DataFrame of ticks. This needs the `spark` extra."""

from streamstep_connectors.spark.frames import detect_breaks

__all__ = ["detect_breaks"]
