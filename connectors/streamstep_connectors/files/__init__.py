"""Files into ticks. `reader.py` leads the way: `raw`, `grids`, `layouts` and `ticks`."""
