"""Step 2: bytes in any format, as rows of text."""
