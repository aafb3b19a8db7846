"""The detector's tuned numbers. `make calibrate` writes this file: see tools/calibrate.py."""

# The energy that an atom needs at each knot of the threshold, for one false alarm in 10,000 ticks.
ENERGIES = [20.45, 20.27, 19.5, 17.3, 18.13, 18.33, 18.41]
# For each false alarm period: what is added to those energies, and the most by which a long atom
# may gain from being judged by the noise of calmer times.
PERIODS = {
    20: (-17.4, 2.0),
    100: (-11.45, 2.0),
    1_000: (-5.04, 1.38),
    10_000: (0.0, 1.0),
    100_000: (4.61, 1.0),
}
# What the threshold pays for excess kurtosis, for skewness, and for a young noise model.
KURTOSIS_COST = 0.0054
SKEWNESS_COST = 0.063
YOUTH_COST = 0.87
# The least share of the last few ticks' variance that is forecast for the next.
LEAST_RECENT = 0.62
