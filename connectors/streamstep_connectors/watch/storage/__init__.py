"""The SQLite file of `watch`: its tables, and what is saved in them."""
