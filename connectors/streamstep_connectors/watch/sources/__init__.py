"""Where `watch` gets its ticks. Each source reads on a thread of its own."""
