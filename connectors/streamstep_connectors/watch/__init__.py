"""`streamstep watch`: sources, the monitor, a store, the notifier and a page, in one process."""
