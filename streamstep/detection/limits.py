"""Constants that several stages of the detector share."""

# A tick this many deviations from its prediction is an outlier. Gaussian noise gives one in
# 240,000. The noise model learns from an error as if it were no larger than this.
OUTLIER = 4.6
# The share below which something counts as gone or minor. A spike has come back, and a move has
# reverted, when only this much is left. A move is extended when it has grown by this much.
THIRD = 1.0 / 3
# Observations. What describes a stream for good, such as its tails, rests on this many.
LONG_MEMORY = 2000.0
