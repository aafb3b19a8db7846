"""The detector's tuned numbers. `make calibrate` writes this file: see tools/calibrate.py."""

# The energy that an atom needs at each knot of the threshold, for one false alarm in 10,000 ticks.
ENERGIES = [21.34, 20.85, 19.74, 17.17, 17.63, 18.2, 18.28]
# For each false alarm period: what is added to those energies, and the most by which a slide
# may gain from being judged by the noise of calmer times.
PERIODS = {
    20: (-17.4, 2.99),
    100: (-11.94, 2.99),
    1_000: (-5.15, 1.12),
    10_000: (0.0, 1.03),
    100_000: (4.55, 1.0),
}
# What the threshold pays for excess kurtosis, for skewness, and for a young noise model.
KURTOSIS_COST = 0.0064
SKEWNESS_COST = 0.034
SMALL_SAMPLE_COST = 1.05
# The least share of the last few ticks' variance that is forecast for the next.
LEAST_RECENT = 0.7
