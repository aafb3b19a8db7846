"""Print what the detector makes of a few ticks of one series, to see why an alert fired or did not.

Each row has the tick's prediction, its error in standard deviations, and how many ticks the screen
holds back. "Rise" and "fall" are the thresholds for a single error, and "sum" is how far the ticks
so far have gone towards a threshold of any length, from 0 to 1.
"""

import argparse

import numpy as np

from streamstep import BreakDetector
from streamstep.detection.access import pipeline_of
from streamstep_connectors import read_prices

ROW = "{:<19} {:>10} {:>10} {:>6} {:>6} {:>6} {:>5} {:>4}  {}"
HEADINGS = "time", "price", "predicted", "error", "rise", "fall", "sum", "held", ""


def judged(pipeline, price):
    """A price's prediction and error, without what the clock adds; and the two thresholds."""
    noise, scan, proportion = pipeline.noise, pipeline.scan, pipeline.noise.proportion
    predicted, factor = noise.predictors.prediction, proportion.factor
    if proportion.reference:
        factor = (price + predicted) / 2 / proportion.reference
    rise, fall = np.add(scan.intercepts, scan.slopes).reshape(2, -1)[:, 0]
    error = (price - predicted) * noise.unit / factor
    return f"{predicted:.6g}", f"{error:+.2f}", f"{rise:+.2f}", f"{-fall:+.2f}"


def row(detector, price, time):
    pipeline = pipeline_of(detector)
    is_judged = pipeline.noise.warm and not pipeline.screen.held
    numbers = judged(pipeline, price) if is_judged else [""] * 4
    changes = detector.follow([price], [time])
    events = [f"{each.status} {each.before:.6g} to {each.after:.6g}" for each in changes]
    if detector.drift_detected:
        events.append(f"score {detector.last_break.score:.3f}")
    reached = np.divide(pipeline.scan.cusums, pipeline.scan.intercepts).max()
    when, held = str(time)[:19].removesuffix("T00:00:00"), len(pipeline.screen.held)
    return ROW.format(when, f"{price:.6g}", *numbers, f"{reached:.2f}", held, "; ".join(events))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="prices with times, as `streamstep detect` reads them")
    parser.add_argument("start", type=np.datetime64, help="the first time to show, in UTC")
    parser.add_argument("--ticks", type=int, default=10, help="how many to show")
    parser.add_argument("--symbol", help="which series, if the file has several")
    parser.add_argument("--false-alarm-period", default="10000")
    arguments = parser.parse_args()
    ticks, period = read_prices(arguments.file), arguments.false_alarm_period
    if arguments.symbol:
        ticks = ticks.filter(symbol=arguments.symbol)
    if ticks["symbol"].n_unique() != 1 or ticks["time"].has_nulls():
        parser.error("it needs one series with times; see --symbol")
    prices, times = ticks["price"].to_numpy(), ticks["time"].to_numpy()
    first = int((times < arguments.start).sum())
    detector = BreakDetector(int(period) if period.isdecimal() else period)
    detector.update_many(prices[:first], times[:first])
    print(ROW.format(*HEADINGS).rstrip())
    for k in range(first, min(first + arguments.ticks, len(prices))):
        print(row(detector, prices[k], times[k]).rstrip())


if __name__ == "__main__":
    main()
