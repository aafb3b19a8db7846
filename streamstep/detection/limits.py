"""Conventions that several stages of the detector share."""

# A tick this many deviations from its prediction is *wild*. Gaussian noise gives one in 240,000.
# No tick teaches the noise model more than one that is just wild.
WILD = 4.6
# A run of repeated prices that is less likely than this is a closed market or a frozen feed.
RARE = 0.01
# A move is undone when only this share of it is left, and a part this small is a detail of it.
THIRD = 1.0 / 3
# An atom with this score is no product of heavy tails, nor of noise that has grown louder.
UNMISTAKABLE = 2.0
# A move is told again each time that it has grown by this factor.
EXTENSION = 2.0
