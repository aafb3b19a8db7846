"""Which ticks an earlier run has taken."""
