"""Step 3: where a grid has its times, symbols and prices."""
