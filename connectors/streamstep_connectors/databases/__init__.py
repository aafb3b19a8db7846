"""Ticks from a table or a query, which is laid out just as a file is."""
