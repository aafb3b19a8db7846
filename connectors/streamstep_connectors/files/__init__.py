"""Files into ticks. `reader.py` runs four steps: `raw`, `grids`, `layouts` and `ticks`."""
