"""Constants that several stages of the detector share."""

# A tick this many deviations from its prediction is an outlier. Gaussian noise gives one in
# 240,000. The noise model learns from an error as if it were no larger than this.
OUTLIER = 4.6
# A run of repeated prices that is less likely than this is a closed market or a frozen feed.
RARE = 0.01
# The share below which something counts as gone or minor. A spike has come back, and a move has
# reverted, when only this much is left. A shift or a pace of less than this is minor beside a move.
THIRD = 1.0 / 3
# An atom with this score is too strong to come from heavy tails or from a rise in volatility.
DECISIVE_SCORE = 2.0
# A move is reported again each time that it has grown by this factor.
EXTENSION = 2.0
