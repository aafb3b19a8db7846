"""Many files as one input: which they are, what their series are called, and merging by time."""
