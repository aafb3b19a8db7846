"""What the text of one cell means, for steps 3 and 4."""
