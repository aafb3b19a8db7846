"""Parsing the text of one cell as a number or a time, for `layouts` and `ticks`."""
