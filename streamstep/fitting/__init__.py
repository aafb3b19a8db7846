"""The rectangular matching pursuit, in batch and over a sliding window."""
