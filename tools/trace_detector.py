"""Print what the detector makes of a few ticks of one series, to see why an alert fired or did not.

Each row has the tick's prediction, how many ticks the screen holds back, and the errors that reach
the scan. "Rise" and "fall" are the thresholds for a single error. All comes from the state that a
snapshot would hold.
"""

import argparse

import numpy as np

from streamstep import BreakDetector
from streamstep.detection.access import pipeline_of
from streamstep_connectors import read_prices

ROW = "{:<19} {:>10} {:>10} {:>4}  {:<22} {:>6} {:>6}  {}"


def prediction_of(state):
    """Without a trend or a cycle, if one is in use."""
    predictors = state["noise"]["predictors"]
    level = predictors["levels"][predictors["chosen"]]
    is_steady = predictors["chosen"] == 0
    return level + is_steady * predictors["correlation"] * (predictors["last"] - level)


def row(detector, price, time):
    before = pipeline_of(detector).save()
    changes = detector.follow([price], [time])
    after = pipeline_of(detector).save()
    scan, ring = after["scan"], after["scan"]["errors"]
    errors = (ring[k % len(ring)] for k in range(before["scan"]["count"], scan["count"]))
    rise, fall = before["scan"]["thresholds"]["sums"][:2]
    events = [f"{each.status} {each.before:.6g} to {each.after:.6g}" for each in changes]
    if scan["pending"] or detector.drift_detected:
        events.append(f"score {scan['score']:.3f}, from {scan['length']} ticks ago")
    return ROW.format(
        str(time)[:19].removesuffix("T00:00:00"),
        *(f"{price:.6g}", f"{prediction_of(before):.6g}", len(after["screen"]["held"])),
        *(" ".join(f"{error:+.2f}" for error in errors), f"{rise:+.2f}", f"{-fall:+.2f}"),
        "; ".join(events),
    )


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
    print(ROW.format("time", "price", "predicted", "held", "errors", "rise", "fall", "").rstrip())
    for k in range(first, min(first + arguments.ticks, len(prices))):
        print(row(detector, prices[k], times[k]).rstrip())


if __name__ == "__main__":
    main()
