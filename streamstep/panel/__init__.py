"""Breaks across many streams that move together."""
