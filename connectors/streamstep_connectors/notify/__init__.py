"""Delivering alerts to people, at least once."""
