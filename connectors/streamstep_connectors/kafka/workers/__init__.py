"""Ticks in and alerts out, exactly once. `worker.py` gives the order of a transaction."""
