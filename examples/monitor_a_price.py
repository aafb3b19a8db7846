"""Watch one price, tick by tick, and carry the detector across a restart."""

from streamstep import BreakDetector
from streamstep.evaluation import simulate

# A wandering price with a real jump every 1,000 ticks, one bad print and one missing tick.
prices = 80 + 0.1 * simulate("walk", 4000, seed=1, move="jump", size=15).values
prices[500], prices[501] = 8000, float("nan")

detector = BreakDetector(false_alarm_period=100_000, min_change="1%")
for tick, price in enumerate(prices):
    detector.update(price)
    if detector.drift_detected:
        found = detector.last_break
        print(
            f"tick {tick}: {found.kind} at {found.index}, {found.before:.2f} to {found.after:.2f}"
        )
    if tick == 2000:  # even in the midst of a confirmation, a snapshot loses nothing
        detector = BreakDetector.from_bytes(detector.to_bytes())

print(f"spikes: {detector.n_spikes}, missing ticks: {detector.n_missing}")
