"""Step 4: the rows of a grid, by their layout, as ticks in order."""
