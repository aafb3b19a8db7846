"""Frames in and frames out, for pandas and polars."""
