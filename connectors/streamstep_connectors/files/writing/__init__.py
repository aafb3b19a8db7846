"""Tables that are written."""
