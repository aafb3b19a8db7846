"""Ticks of many symbols in, alerts out; and the state that this keeps."""

from streamstep_connectors.monitor.monitor import Monitor

__all__ = ["Monitor"]
