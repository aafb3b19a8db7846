"""Step 1: the bytes of a file or a pipe."""
