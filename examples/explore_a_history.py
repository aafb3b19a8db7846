"""Look back over a history: its steps, the states that recur, and its cycles."""

import numpy as np

from streamstep import find_regimes, pursuit, waveform_pursuit

days = np.arange(720)
season = np.repeat([20, 32, 20, 32, 26, 20], 120)
sales = season + 2 * np.cos(2 * np.pi * days / 7) + 2 * np.random.default_rng(0).normal(size=720)

fit = pursuit(sales)
print("new levels begin on days", fit.breaks)
print("regimes:", [round(level, 1) for level in find_regimes(fit).levels])

(cycle,) = waveform_pursuit(fit.residual, n_atoms=1).atoms
print(f"what is left has a cycle of {1 / cycle.frequency:.1f} days, of size {cycle.amplitude:.1f}")
